"""Simulated annealing of routes, on a surrogate for the kriging variance."""
