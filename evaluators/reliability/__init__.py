"""Outages weighed by their probabilities."""
