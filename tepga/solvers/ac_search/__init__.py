"""The search for circuits and banks on a large grid in AC."""
