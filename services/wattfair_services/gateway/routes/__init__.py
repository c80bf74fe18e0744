"""The API's routes, with one module for each subject.

A route checks its input, and then asks the store, the bus or the market's mechanism. `gateway.service`
includes each module's router.
"""
