"""The parts of a result that its checks fill in."""
