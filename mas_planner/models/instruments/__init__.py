"""What a sensor does to its readings: runs, false readings, lag, offset and drift."""
