"""Auctions for units of energy that may not turn up.

A member bids how sure each of its units is, and its meter history caps that claim (`reliabilities`).
`auctions` matches the surest units first. Where the buyer carries the risk, `shortfalls` takes what did not
come out of the trade.
"""
