"""The driver behind scripts/benchmark. docs/performance.md describes its method."""
