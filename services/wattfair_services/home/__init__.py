"""Households' agents, as clients of the gateway."""
