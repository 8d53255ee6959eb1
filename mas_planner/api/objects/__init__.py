"""DataFrames, shapes and bare points, where a job would take files."""
