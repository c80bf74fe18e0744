"""Runs a meter file through the real services, on a clock that waits for nothing else."""
