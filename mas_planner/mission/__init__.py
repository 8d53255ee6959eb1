"""The mission file, and building an area, a model, a planner and a team from it."""
