"""The neighbourhood that a comparison or a replay runs on.

A `Community` is meters, prices and equipment, with the `bidding` habits of the members' agents.
`neighbourhood` generates meters for the demo and the tests. Each family decides for itself what these members
would bid.
"""
