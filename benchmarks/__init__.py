"""Studies too long or too sensitive to timing for the tests. Run ``python -m benchmarks``."""
