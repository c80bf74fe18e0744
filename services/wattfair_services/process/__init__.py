"""What every process has, whichever service it runs.

That is its `settings`, `logs` and `metrics`. `outages` tells a server that is away from a message that is
wrong, and `readiness` remembers what the process is stuck on.
"""
