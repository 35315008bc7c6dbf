"""The warm engine: it goes from one plan to the next, and keeps its factors, limits and bases."""
