"""Judges bids in log order, keeps the open books and seals them."""
