"""Stored energy carries the emissions of what charged it."""

import numpy as np

from wattfair.market.arrays import Floats


def running_mix(
    first_kwh: float, first_kg: float, added_kwh: Floats, added_kg: Floats, drawn_kwh: Floats
) -> tuple[Floats, float]:
    """The kg that leave in each slot, and those that stay. A slot's charge is mixed in before any leaves."""
    held_kwh, held_kg, leaving_kg = first_kwh, first_kg, np.zeros(len(drawn_kwh))
    for slot in np.flatnonzero(added_kwh + drawn_kwh).tolist():
        held_kwh += added_kwh[slot]
        held_kg += added_kg[slot]
        if drawn := drawn_kwh[slot]:
            leaving_kg[slot] = held_kg * (drawn / max(held_kwh, drawn))
            held_kwh = max(held_kwh - drawn, 0.0)
            held_kg -= leaving_kg[slot]
    return leaving_kg, float(held_kg)
