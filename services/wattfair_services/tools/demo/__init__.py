"""Keeps a generated neighbourhood trading in a live market.

Its slots last seconds, so the console has something to show at once.
"""
