"""How a system is run. Start reading at `interface.py`."""
