"""A run's clock, workers and cluster."""
