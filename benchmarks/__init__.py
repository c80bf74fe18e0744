"""Speed, as ratios to a baseline in the same run. docs/benchmarks.md has the figures."""
