"""The combinatorial auction, with prices and emissions.

Providers' offers close first and are published. Consumers then bid for whole bundles of them, as
`consumer_strategy` advises. `winners` searches for the best set until a deadline, so `audit` checks a result
and does not search again.
"""
