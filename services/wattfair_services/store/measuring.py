"""The energy per slot that follows from some submissions, given all that is stored."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from wattfair.market.arrays import Mask
from wattfair.market.blocks import pack
from wattfair.metering.member_energy import Cells
from wattfair.metering.plain_energy import Covered, cover
from wattfair.metering.stretches import Stretches, overlaps, united
from wattfair.metering.submissions import REGISTER
from wattfair_schemas.columns import EnergyColumns
from wattfair_services.store import holds, readings
from wattfair_services.store.readings import WITHDRAWN, Stored
from wattfair_services.store.received import with_rows_inside
from wattfair_services.store.surveys import Surveyor, windows


class Measured(NamedTuple):
    submission: Stored
    revision: int
    """The number of the last submission that it rests on."""
    cells: Cells

    def message(self) -> EnergyColumns:
        cells = pack(np.array(self.cells), rising=2)
        return EnergyColumns(market=self.submission.market.id, revision=self.revision, cells=cells)


def measure(
    connection: Connection, submissions: Sequence[Stored], *, keeps_findings: bool = True
) -> list[list[Measured]]:
    """For each submission. They must be stored already, and to keep findings their markets must be locked.

    What a market's submissions do not settle by themselves is surveyed once, and goes with the first of them.
    """
    covered = [cover(each.readings, each.market.schedule, each.wiring) for each in submissions]
    divided = with_rows_inside(
        connection,
        (
            (each.market.id, slot, slot + each.market.schedule.slot_seconds)
            for each, own in zip(submissions, covered, strict=True)
            for slot in np.unique(own.cells.slot_start[own.rests_on_a_row]).tolist()
        ),
    )
    watched = holds.watched_in(connection, {each.market.id for each in submissions})
    measured: list[list[Measured]] = []
    unclear: dict[str, dict[int, Stretches]] = defaultdict(dict)
    for place, (each, own) in enumerate(zip(submissions, covered, strict=True)):
        cells, rest = _settled_and_rest(each, own, divided, watched.get(each.market.id))
        measured.append([Measured(each, each.sequence, cells)] if len(cells.member) or not rest else [])
        if rest:
            unclear[each.market.id][place] = rest
    for market, latest in readings.latest_submissions(connection, unclear).items():
        own_submissions, first = [submissions[place] for place in unclear[market]], min(unclear[market])
        cells = _survey(connection, own_submissions, list(unclear[market].values()), keeps_findings)
        if measured[first] and submissions[first].sequence == latest:
            cells = Cells.joined([cells, measured[first].pop().cells])
        measured[first].append(Measured(submissions[first], latest, cells))
    return measured


def _settled_and_rest(
    submission: Stored,
    covered: Covered,
    divided: Mapping[tuple[str, int], set[str]],
    watched: list[int] | None,
) -> tuple[Cells, Stretches | None]:
    """The cells that need no other reading. If a survey is needed, also the intervals' time by meter."""
    own, wiring, cells = submission.readings, submission.wiring, covered.cells
    if submission.source == WITHDRAWN:
        return Cells.joined([]), None
    alone: Mask = (cells.is_read > 0) & (submission.source == "operator")
    for cell in np.flatnonzero(covered.rests_on_a_row & alone).tolist() if divided else ():
        meters = divided.get((submission.market.id, int(cells.slot_start[cell])), ())
        alone[cell] = wiring.name_of(int(covered.meter[cell])) not in meters
    is_register, in_history = own.kind == REGISTER, np.zeros(len(own.meter), np.bool_)
    if watched:
        groups = wiring.with_their_groups(np.array(watched))
        alone &= ~np.isin(covered.meter, groups)
        # Even outside the market's time.
        in_history = np.isin(own.meter, groups) & ~is_register
    if alone.all() and not (is_register | in_history).any():
        return cells, None
    slots, counted = cells.slot_start[~alone], own.take(in_history)
    return cells.take(alone), Stretches.joined(
        [
            Stretches(covered.meter[~alone], slots, slots + submission.market.schedule.slot_seconds),
            Stretches(counted.meter, counted.start, counted.start + np.maximum(counted.seconds, 1)),
        ]
    )


def _survey(
    connection: Connection, submissions: list[Stored], touched: list[Stretches], keeps_findings: bool
) -> Cells:
    market, wiring, first_new = (
        submissions[0].market,
        submissions[0].wiring,
        min(s.sequence for s in submissions),
    )
    surveyor, step = Surveyor(connection, market, wiring), market.schedule.slot_seconds
    own = (each.readings.take(each.readings.kind == REGISTER) for each in submissions)
    registers = Stretches.joined([Stretches(each.meter, each.start, each.start + 1) for each in own])
    touched += (
        surveyor.time_changed(meters, period, first_new) for meters, period in windows(registers, step)
    )
    time, parts = united(Stretches.joined(touched)), []
    for meters, period in windows(time, step):
        survey = surveyor.survey(meters, period)
        parts.append(survey.cells)
        if keeps_findings:
            survey.keep(connection, market.id)
    if keeps_findings and len(registers.series) and len(time.series):
        readings.widen_time(
            connection, market.id, first_new, range(int(time.since.min()), int(time.until.max()))
        )

    cells, links = Cells.joined(parts), wiring.links(np.unique(time.series))
    _, link, shared = overlaps(time, links.stretches)
    by_member = united(shared._replace(series=links.member[link]))
    rows, _, _ = overlaps(Stretches(cells.member, cells.slot_start, cells.slot_start + step), by_member)
    # A slot at the edge of two windows is in both, and the later knows more of the history.
    place = cells.slot_start[rows] * 2**24 + cells.member[rows]
    return cells.take(rows[::-1][np.unique(place[::-1], return_index=True)[1]])
