"""Copies a running platform into one file, and restores it on either backend.

The file is a SQLite database. `in_flight` adds the work that is still on the bus.
"""
