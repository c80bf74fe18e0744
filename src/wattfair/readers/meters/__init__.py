"""Meter files of every kind, read into one grid of energy per participant and interval."""
