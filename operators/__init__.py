"""Chromosomes in, chromosomes out: start, crossover, mutation, repair and pruning."""
