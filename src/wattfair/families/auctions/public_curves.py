"""Demand and supply, coarse enough that no member's order can be read from them."""

import numpy as np

from wattfair.families.facts import FEWEST_MEMBERS_IN_A_STEP
from wattfair.market.book import Book
from wattfair.market.curves import side_pieces
from wattfair_schemas.member_api import CurveStep

MOST_STEPS = 40


def aggregate_curves(book: Book) -> tuple[list[CurveStep], list[CurveStep]]:
    """Demand and supply. Everyone gets the same steps, so comparing notes reveals nothing more."""
    return _steps(book, buying=True), _steps(book, buying=False)


def _steps(book: Book, *, buying: bool) -> list[CurveStep]:
    pieces = side_pieces(book, buying=buying)
    cost = (pieces.start + pieces.end) / 2
    order = np.argsort(cost, kind="stable")
    wanted = max(FEWEST_MEMBERS_IN_A_STEP, len(np.unique(pieces.owner)) // MOST_STEPS)
    starts, members = [0], set()
    for index, owner in enumerate(pieces.owner[order].tolist(), start=1):
        members.add(owner)
        if len(members) == wanted:
            starts.append(index)
            members.clear()
    # What is left over joins the last full step.
    if not (starts := starts[:-1]):
        return []
    wh, worth = (np.add.reduceat(values[order], starts) for values in (pieces.wh, pieces.wh * cost))
    return [
        CurveStep(kwh=round(size / 1000, 3), price=round((-total if buying else total) / size, 6) + 0.0)
        for size, total in zip(wh.tolist(), worth.tolist(), strict=True)
    ]
