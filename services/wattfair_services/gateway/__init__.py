"""The HTTP API: the only door for members, meters and the operator.

`access` and `requests` settle who is calling before one of the `routes` sees the call. Bids and readings go
onto the bus through `publisher`, and `receipts` waits for the verdict on a bid. Everything else is read from
the database.
"""
