"""Speed, memory, and agreement with other tools."""
