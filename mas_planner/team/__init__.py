"""The loop itself: the coordinator, the executors, and stepping them in one process."""
