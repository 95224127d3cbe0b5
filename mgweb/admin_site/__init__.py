"""The frame of the admin: its name and its front page."""
