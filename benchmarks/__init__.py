"""Every figure that the project publishes. Each module's `measure` gives one section of docs/benchmarks.md."""
