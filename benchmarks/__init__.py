"""The published figures. Each module's `measure` gives one section of docs/benchmarks.md."""
