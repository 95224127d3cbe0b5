"""Projects, their members and invitations, and who may see what."""
