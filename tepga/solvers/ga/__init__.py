"""The genetic algorithm. Start reading at `loop.py`."""
