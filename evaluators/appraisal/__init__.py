"""The figures by which a project is appraised, for many grids that differ little."""
