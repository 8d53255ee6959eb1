"""What runs ashore: the coordinator, and what it knows of each robot and its budgets."""
