"""The parts of the benchmark. Each has a `measure()` that gives its tables in Markdown."""
