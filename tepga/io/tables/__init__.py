"""What all tables share, be they CSV files or sheets: rows, headings, names and numbers."""
