"""Notes on values that are valid but unlikely in their unit, whatever the format that they came in."""
