"""Turns sealed books into results."""
