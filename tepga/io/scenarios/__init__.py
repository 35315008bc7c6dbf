"""Tables of scenarios, and single series."""
