"""Studies in the app: one job for each design, and the pages, report and API of what they find."""
