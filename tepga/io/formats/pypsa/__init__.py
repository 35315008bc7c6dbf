"""PyPSA networks, as a CSV folder or a netCDF file. Attributes mean what the manual of PyPSA 1.4 says."""
