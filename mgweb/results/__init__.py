"""The pages that show a finished run, and several runs side by side."""
