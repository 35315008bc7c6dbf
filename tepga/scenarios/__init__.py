"""Sampling, reduction and bundling of scenarios."""
