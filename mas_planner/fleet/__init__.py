"""What is known ashore of each robot: its link, its course, its phase and its budgets."""
