"""The parts of the benchmark. Each has a `measure()` that gives a Section."""
