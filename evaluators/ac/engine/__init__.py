"""The AC engine: plain power flows on compiled kernels, intact and after each outage."""
