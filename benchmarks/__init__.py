"""Each module is run as `python -m benchmarks.NAME`, and prints a table for docs/reference/benchmarks.md."""
