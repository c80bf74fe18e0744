"""What turns a handler into a service.

`context` connects to the servers, `launch` starts the services, and `loop` reads a batch, lets it take effect
and only then commits. `pairing`, `recovery` and `watchdog` notice a bus that has lost something. `open_books`
and `checkpoints` keep work in progress in Redis, where losing it does no harm.
"""
