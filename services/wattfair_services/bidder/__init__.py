"""Bids for the members who have asked for it.

It reads each member's meter history, and the market's mechanism turns that into a bid. Such a bid gives way
to one that the member places.
"""
