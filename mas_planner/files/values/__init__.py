"""What a file's numbers mean: units, times, depths, and marks for no value."""
