"""What runs on board: the executor, its sensing, and its own watch on its limits."""
