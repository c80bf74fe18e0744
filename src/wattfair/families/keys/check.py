"""Where a grid operator's own allocation departs from the key that it should follow."""

from typing import NamedTuple

import numpy as np

from wattfair.families.keys.division import divide
from wattfair.market.columns import Metered
from wattfair.market.prices import KeyTerms

# Operators round each member's figure by itself, and a producer's may carry all of those roundings.
TOLERANCE_MICRO_KWH = 50


class Departure(NamedTuple):
    """An interval that differs, and the member for whom it differs most. A pair is received, then given."""

    row: int
    members: int
    participant: str
    stated_micro_kwh: tuple[int, int]
    computed_micro_kwh: tuple[int, int]


def departures(metered: Metered, terms: KeyTerms) -> list[Departure]:
    """`terms` has the key to compute. What the operator does not state counts as nothing shared.

    >>> from dataclasses import replace
    >>> from wattfair_schemas.keys import SharingKey
    >>> metered = replace(Metered.of([500, -900]), stated_micro_kwh=np.array([[[400, 0]], [[0, 500]]]))
    >>> departures(metered, KeyTerms(SharingKey(key="dynamic", price=0.1), ["ana", "ben"], np.array([0])))
    [Departure(row=0, members=1, participant='ana', stated_micro_kwh=(400, 0), computed_micro_kwh=(500, 0))]
    """
    computed = divide(metered, terms)
    stated = 0 * computed if metered.stated_micro_kwh is None else metered.stated_micro_kwh * ~metered.missing
    gaps = np.abs(stated - computed).max(axis=0)
    members, found = (gaps > TOLERANCE_MICRO_KWH).sum(axis=1), []
    for row in np.flatnonzero(members).tolist():
        worst = int(gaps[row].argmax())
        said, right = (tuple(each[:, row, worst].tolist()) for each in (stated, computed))
        found.append(Departure(row, int(members[row]), str(terms.names[worst]), said, right))
    return found
