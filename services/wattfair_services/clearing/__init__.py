"""Turns each sealed book into its result.

The work never runs on the event loop: `worker` runs in a thread, or for a solver or a large JSON book in a
second process.
"""
