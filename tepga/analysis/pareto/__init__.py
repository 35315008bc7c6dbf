"""The front of investment against one other figure."""
