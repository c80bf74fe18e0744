"""Apply a key, as its file writes it, to the members' imports and exports."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from wattfair.families.keys.dynamic import dynamic
from wattfair.families.keys.rounds import Claims, in_rounds, lawful_rounds
from wattfair.families.keys.static import static
from wattfair.families.keys.whole_numbers import scaled, whole_numbers
from wattfair.market.arrays import Ints, Mask
from wattfair.market.columns import Metered
from wattfair.market.millionths import millionths
from wattfair.market.prices import KeyTerms
from wattfair_schemas.shares import listed, over_one_denominator

USUAL_STEP_KWH = 0.01


def divide(metered: Metered, terms: KeyTerms) -> Ints:
    """Two tables: what each member receives in each interval, and what it gives.

    >>> from wattfair_schemas.keys import SharingKey
    >>> key = SharingKey(key="static", shares={"ana": "1/3"}, price=0.1)
    >>> divide(Metered.of([500, -900]), KeyTerms(key, ["ana", "ben"], np.array([0]))).tolist()
    [[[300, 0]], [[0, 300]]]
    """
    shared, takes_part = np.zeros((2, *metered.missing.shape), dtype=np.int64), ~metered.missing
    if terms.key.is_stated:
        return shared if metered.stated_micro_kwh is None else metered.stated_micro_kwh * takes_part
    energy = metered.imports_and_exports
    rows = np.flatnonzero(energy.any(axis=2).all(axis=0))
    if len(rows):
        shared[:, rows] = _Division(terms.take(rows)).of(energy[:, rows], takes_part[rows])
    return shared


class _Division:
    def __init__(self, terms: KeyTerms) -> None:
        self._key, self._options, self._intervals = terms.key, terms.key.options, terms.intervals
        self._column = {str(name): column for column, name in enumerate(terms.names)}

    def of(self, energy: Ints, takes_part: Mask) -> tuple[Ints, Ints]:
        if factors := self._options.factors:
            columns, table, over = self._by_column(factors)
            energy[:, :, columns] = scaled(energy[:, :, columns], table, over)[0]
        imports, exports = energy
        if self._key.key == "dynamic":
            first = [
                self._column[name] for name in self._options.producer_order or () if name in self._column
            ]
            return dynamic(imports, exports, first)
        if self._key.key == "static":
            return static(imports, exports, *self._static_shares(imports, takes_part), self._options)
        return self._in_rounds(imports, exports)

    def _static_shares(self, imports: Ints, takes_part: Mask) -> tuple[Ints, Ints]:
        if self._key.has_equal_parts:
            parts = (imports > 0).astype(np.int64)
            return parts, parts.sum(axis=1, keepdims=True)
        columns, table, over = self._by_column(self._key.shares or {})
        shares = np.zeros(imports.shape, dtype=table.dtype)
        shares[:, columns] = table
        return shares * takes_part, over

    def _in_rounds(self, imports: Ints, exports: Ints) -> tuple[Ints, Ints]:
        written, column = list(self._key.each_share()), self._column
        pairs = defaultdict(list)
        series: list[Any] = []
        for consumer, own in groupby(written, key=lambda each: each[0]):
            for priority, (_, producer, share) in enumerate(own):
                if consumer in column and producer in column:
                    pairs[priority].append((column[consumer], column[producer], len(series)))
                    series.append(share)
        table, over = self._table(series)
        places = (np.array(pairs[priority]).T for priority in sorted(pairs))
        claims = [Claims(consumers, producers, table[:, place]) for consumers, producers, place in places]
        # The group is the one that the key names, so a missing reading does not change the rounds.
        rounds = self._options.rounds or lawful_rounds(*(len({w[side] for w in written}) for side in (0, 1)))
        step = USUAL_STEP_KWH if self._options.step_kwh is None else self._options.step_kwh
        return in_rounds(imports, exports, claims, over, rounds, max(millionths(step), 1))

    def _by_column(self, by_name: dict[str, Any]) -> tuple[list[int], Ints, Ints]:
        known = [name for name in by_name if name in self._column]
        return [self._column[name] for name in known], *self._table([by_name[name] for name in known])

    def _table(self, series: Sequence[Any]) -> tuple[Ints, Ints]:
        """Numerators with a column for each series and a row for each interval, or one for all."""
        lists = [listed(each) for each in series]
        intervals = self._intervals.tolist() if any(len(each) > 1 for each in lists) else [0]
        picked = [[each[at % len(each)] for at in intervals] if len(each) > 1 else each for each in lists]
        numerators, denominator = over_one_denominator(share for each in picked for share in each)
        over = whole_numbers([[denominator]])
        table = np.zeros((len(intervals), len(picked)), dtype=over.dtype)
        for column, each in enumerate(picked):
            table[:, column] = [numerators[share] for share in each]
        return table, over
