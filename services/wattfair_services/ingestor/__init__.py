"""Judges bids, keeps the open books, and seals them at the gate.

A market's bids and marks share one ordered log, so `judge` needs only their positions and no clock. `books`
keeps the accepted bids in Redis, and stores each sealed book before it is published.
"""
