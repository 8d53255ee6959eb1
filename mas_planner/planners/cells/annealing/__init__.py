"""Fixed paths for the rest of a mission, by simulated annealing."""
