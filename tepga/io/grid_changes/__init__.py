"""What the `[grid]` section does to a grid once its tables are read."""
