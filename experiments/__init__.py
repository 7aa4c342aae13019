"""One script for each published experiment, and the benchmarks."""
