"""Run many mechanisms on one meter file, and report who gains under which."""
