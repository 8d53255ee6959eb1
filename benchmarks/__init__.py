"""Speed, memory and map quality. docs/benchmarks.md says how to run them."""
