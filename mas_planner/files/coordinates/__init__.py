"""Where a file's readings are: on Earth, along a track, and in an area's cells."""
