"""The equipment behind the meters.

A `household` plans one day of its battery, alone or against a negotiation's prices, and a `street` carries
the charge from day to day. `providers` are shared farms and charging stations, and `feeder` is the network
between them. None of these knows how the market clears.
"""
