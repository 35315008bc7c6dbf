"""What the grid must withstand: the keys of study.toml."""
