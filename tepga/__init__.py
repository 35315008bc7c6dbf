"""Transmission expansion planning under uncertainty."""
