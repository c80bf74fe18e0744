"""Turns readings into energy per slot.

`handler` stores a submission and publishes the energy of the slots that it changes. On Kafka, `faust_host`
runs that handler in Faust.
"""
