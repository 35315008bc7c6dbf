"""Weibull mixtures for a wind series, and their normal approximations (Baharvandi et al.)."""
