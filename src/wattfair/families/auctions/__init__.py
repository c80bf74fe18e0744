"""Double auctions, in which members bid quantities at prices.

`matching` finds the efficient trades, and most auctions only put a price on them. Each auction is one module
that ends in an `Auction`. `family` is what they share, and `compensation` hands back any surplus or deficit
that one leaves.
"""
