"""pandapower nets, live or as JSON."""
