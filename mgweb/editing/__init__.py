"""What the pages that edit inputs share: fields from the case's declarations, editable tables, and safe saving."""
