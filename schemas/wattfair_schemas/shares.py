"""Shares and participation factors as a key's file writes them, and the exact numbers that they stand for."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from math import lcm
from typing import Annotated, Any

from pydantic import Field

from wattfair_schemas.base import ParticipantId
from wattfair_schemas.limits import MAX_PAST_ROUNDS

MAX_NUMBERS_PER_KEY = 2_000_000
MAX_PRODUCERS_PER_CONSUMER = 100
# Any number of decimals that a float prints fits, and so do the fractions of any real contract.
_MAX_DENOMINATOR = 10**40
_WRITTEN = r"^[0-9]{1,12}(/[1-9][0-9]{0,11}|(\.[0-9]{1,12})? ?%?)$"
_is_written = re.compile(_WRITTEN).fullmatch

Share = Annotated[float, Field(strict=True, ge=0, le=1)] | Annotated[str, Field(pattern=_WRITTEN)]
Series = Share | Annotated[list[Share], Field(min_length=1, max_length=MAX_PAST_ROUNDS)]
"""One share for all intervals, or one for each."""
Pairs = Annotated[
    list[tuple[ParticipantId, Series]], Field(min_length=1, max_length=MAX_PRODUCERS_PER_CONSUMER)
]
"""A consumer's producers in their order of priority, each with the consumer's share of its export."""


@lru_cache(maxsize=65_536)
def exact(share: float | str) -> Fraction:
    """The number as it is written, not the float that is nearest to it.

    >>> exact(0.29), exact("1/3"), exact("3.5%")
    (Fraction(29, 100), Fraction(1, 3), Fraction(7, 200))
    """
    text = str(share)
    return Fraction(text.rstrip("% ")) / (100 if text.endswith("%") else 1)


def listed(series: Any) -> Sequence[float | str]:
    return series if isinstance(series, list | tuple) else [series]


def are_pairs(written: Any) -> bool:
    return isinstance(written, list | tuple) and bool(written) and isinstance(written[0], list | tuple)


def over_one_denominator(shares: Iterable[float | str]) -> tuple[dict[float | str, int], int]:
    """Each distinct share's numerator, and their denominator.

    >>> over_one_denominator([0.5, "1/3", 0.5])
    ({0.5: 3, '1/3': 2}, 6)
    """
    fractions = {share: exact(share) for share in dict.fromkeys(shares)}
    denominator = 1
    for each in {each.denominator for each in fractions.values()}:
        if (denominator := lcm(denominator, each)) > _MAX_DENOMINATOR:
            raise ValueError("these fractions are too fine to add up; round them to twelve decimals")
    return {k: each.numerator * denominator // each.denominator for k, each in fractions.items()}, denominator


def check_form(by_name: Any, *, may_be_pairs: bool) -> Any:
    """Says what is wrong in one sentence, where Pydantic would give one for each form that it tried."""
    if not isinstance(by_name, Mapping):
        return by_name
    every: list[float | str] = []
    for name, written in by_name.items():
        is_paired = may_be_pairs and are_pairs(written)
        for place, series in _checked_pairs(name, written) if is_paired else [(str(name)[:64], written)]:
            every += _checked_series(place, series)
            if len(every) > MAX_NUMBERS_PER_KEY:
                raise ValueError(f"there are over {MAX_NUMBERS_PER_KEY:,} numbers")
    over_one_denominator(every)
    return by_name


def _checked_pairs(name: str, pairs: Sequence[Any]) -> list[tuple[str, Any]]:
    if len(pairs) > MAX_PRODUCERS_PER_CONSUMER:
        raise ValueError(f"{name} has over {MAX_PRODUCERS_PER_CONSUMER} producers")
    if not all(isinstance(p, list | tuple) and len(p) == 2 and isinstance(p[0], str) for p in pairs):
        raise ValueError(f'{name}: write each pair as a producer and a share, such as ["roof", 0.25]')
    if len({producer for producer, _ in pairs}) < len(pairs):
        raise ValueError(f"{name} names a producer twice")
    return [(f"{name} from {producer[:64]}", series) for producer, series in pairs]


def _checked_series(place: str, series: Any) -> Sequence[float | str]:
    shares = listed(series)
    if not 1 <= len(shares) <= MAX_PAST_ROUNDS:
        raise ValueError(f"{place}: a list has one number for each interval, from 1 to {MAX_PAST_ROUNDS:,}")
    for share in shares:
        is_number = isinstance(share, int | float) and not isinstance(share, bool)
        if not (is_number or (isinstance(share, str) and _is_written(share))):
            raise ValueError(f'{place}: {str(share)[:40]!r} is no share; write it like 0.25, "1/4" or "25%"')
        if not 0 <= (exact(share) if isinstance(share, str) else share) <= 1:
            raise ValueError(f'{place}: {share} is not between 0 and 1; write a percentage like "25%"')
    return shares


def check_totals(shares: Iterable[tuple[str, Any]]) -> None:
    """Each share comes after the words for what it is a share of."""
    by_whole = defaultdict(list)
    for whole, series in shares:
        by_whole[whole].append(listed(series))
    every = [series for own in by_whole.values() for series in own]
    if len(lengths := sorted({len(series) for series in every} - {1})) > 1:
        raise ValueError(f"shares: the lists must be equally long, but have {lengths[0]} and {lengths[-1]}")
    numerators, denominator = over_one_denominator(share for series in every for share in series)
    for whole, own in by_whole.items():
        constant = sum(numerators[series[0]] for series in own if len(series) == 1)
        varying = [map(numerators.__getitem__, series) for series in own if len(series) > 1]
        totals = [constant + sum(each) for each in zip(*varying, strict=True)] or [constant]
        if (most := max(totals)) > denominator:
            when = f" in interval {totals.index(most) + 1}" * bool(varying)
            hint = '; write exact fractions like "1/7"' * (1000 * (most - denominator) < denominator)
            raise ValueError(
                f"shares: those of {whole} total {most / denominator!r}{when}, which is over 1{hint}"
            )
