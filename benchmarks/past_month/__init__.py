"""Bill a past month from one upload, beside `compare`: ``python -m benchmarks.past_month``."""
