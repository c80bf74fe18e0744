"""Bids for the members who have switched on automatic bidding."""
