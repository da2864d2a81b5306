"""Measures the figures of docs/benchmarks.md. Run each module with `python -m`, on Linux or macOS."""
