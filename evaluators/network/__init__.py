"""DC power flows, shift factors and outage factors, and how kernels are compiled."""
