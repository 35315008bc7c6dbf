"""The AC power flow, the L-index and the AC optimal power flow."""
