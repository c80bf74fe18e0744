"""Turns each sealed book into its result.

The work never runs on the event loop: small books go to a thread, and large ones to the process in `worker`.
"""
