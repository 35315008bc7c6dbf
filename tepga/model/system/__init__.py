"""One grid as it stands, with its scenarios, uncertainty and outages."""
