"""Writes the marks that open rounds, close gates and end the wait for readings."""
