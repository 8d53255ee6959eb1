"""The coordinator: what each robot does next, by its planner or on an errand."""
