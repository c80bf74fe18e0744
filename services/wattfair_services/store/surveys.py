"""Work out some meters' energy from all that is stored: the long way, which every rule applies to.

A meter is watched from its first large value or falling register on. Its history is then kept by the day, and
its registers are read with enough neighbours to tell what was misread. For all others, the readings of the
slots themselves suffice.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from wattfair.market.arrays import Ints
from wattfair.market.blocks import split_where_changing
from wattfair.metering import holds as rules
from wattfair.metering.holds import DAY
from wattfair.metering.member_energy import Cells, cells_of
from wattfair.metering.spans import Received, Spans, Steps, differing, interval_spans, register_steps
from wattfair.metering.stretches import Stretches, ranges
from wattfair.metering.verdicts import (
    REJECTED,
    History,
    Judged,
    Rulings,
    Shown,
    days_touched,
    history_of,
    judge,
    reason,
    shown_in,
    values_of,
)
from wattfair.metering.wiring import Links, Wiring
from wattfair_services.store import corrections, holds
from wattfair_services.store.database import in_chunks
from wattfair_services.store.holds import Held
from wattfair_services.store.received import Archive, with_more
from wattfair_services.store.registry import Market
from wattfair_services.store.tables import markets

CELLS_PER_SURVEY, WHOLE_HISTORIES_AT_ONCE = 200_000, 25


class Watched(NamedTuple):
    """What a survey found about the watched meters among its own."""

    meters: Ints
    days: range
    histories: dict[int, History]
    held: list[Held]
    days_to_judge_again: dict[int, range]
    """By meter, where its history has moved the line between billed and held."""


class Survey(NamedTuple):
    cells: Cells
    watched: Watched | None

    def keep(self, connection: Connection, market: str) -> None:
        """The caller holds the market's metering lock."""
        if found := self.watched:
            holds.keep_histories(connection, market, found.histories)
            holds.replace_held(connection, market, found.meters, found.days, found.held)
            for meter, days in found.days_to_judge_again.items():
                corrections.ask_for(connection, market, range(days.start * DAY, days.stop * DAY), [meter])


class Surveyor:
    """It only reads. `more` are readings to count as if they were stored, after all that are.

    With `up_to`, it leaves out later submissions, and takes the histories as they are stored.
    """

    def __init__(
        self,
        connection: Connection,
        market: Market,
        wiring: Wiring,
        up_to: int | None = None,
        more: Received | None = None,
    ) -> None:
        self._connection, self._market, self._wiring, self._more = connection, market, wiring, more
        self._archive, self._keeps_histories = Archive(connection, market.id, wiring, up_to), up_to is None
        accepted = connection.scalar(select(markets.c.accepted_through).where(markets.c.id == market.id))
        self.accepted_through: int = accepted or 0
        self._watched = np.array(holds.watched_in(connection, [market.id]).get(market.id, []), np.int64)

    def survey(self, meters: Ints, period: range) -> Survey:
        """A cell for each slot that the period touches, and each member of these meters' groups."""
        wiring, schedule = self._wiring, self._market.schedule
        meters, slots = wiring.with_their_groups(meters), schedule.slots(period.start, period.stop)
        is_watched = np.isin(meters, wiring.with_their_groups(np.intersect1d(meters, self._watched)))
        parts, watched = [], None
        if not is_watched.all():
            cells, odd = self._survey_plain(meters[~is_watched], period, slots)
            is_watched |= np.isin(meters, odd)
            parts.append(cells.take(~np.isin(cells.member, wiring.members_of(odd))) if len(odd) else cells)
        if is_watched.any():
            cells, watched = self._survey_watched(meters[is_watched], period, slots)
            parts.append(cells)
        return Survey(Cells.joined(parts), watched)

    def _survey_plain(self, meters: Ints, period: range, slots: range) -> tuple[Cells, Ints]:
        """Also the meters that turn out to need watching, for whose members these cells do not hold."""
        wiring, period = self._wiring, self._in_whole_slots(period)
        (spans, fell), links = self._spans(meters, period), wiring.links(meters)
        rulings = Rulings(accepted_through=self.accepted_through)
        judged = judge(shown_in(spans, period, rulings), links, wiring.roster.max_watts, slots.step, rulings)
        new = spans.take(spans.sequence > self.accepted_through)
        large = new.meter[rules.is_large(new.micro_kwh, new.end - new.start)]
        odd = np.concatenate([fell, large, judged.shown.spans.meter[judged.verdict > REJECTED]])
        return cells_of(judged, links, wiring.members_of(meters), slots), wiring.with_their_groups(odd)

    def _in_whole_slots(self, period: range) -> range:
        schedule = self._market.schedule
        return range(
            schedule.slot_at(period.start), schedule.slot_at(period.stop - 1) + schedule.slot_seconds
        )

    def _registers(self, meters: Ints, period: range) -> Iterator[tuple[Received, Steps]]:
        """With many neighbours for each meter that needs them, which a fall among the few may show."""
        needs_many = np.isin(meters, np.append(self._watched, list(self._wiring.swaps)))
        for many in (False, True):
            own = meters[needs_many == many]
            if many and not len(own):
                return
            received = self._archive.registers(own, period, many_neighbours=many)
            received = with_more(received, self._more_of(own), registers=True)
            steps = self._steps(received)
            if not many and len(fell := steps.meters_that_fell):
                needs_many |= np.isin(meters, fell)
                received = received.take(~np.isin(received.readings.meter, fell))
                steps = Steps(steps.spans.take(~np.isin(steps.spans.meter, fell)), fell)
            yield received, steps

    def _more_of(self, meters: Ints) -> Received | None:
        return self._more and self._more.take(np.isin(self._more.readings.meter, meters))

    def _steps(self, received: Received) -> Steps:
        return register_steps(received, self._market.schedule, self._wiring.swaps, self.accepted_through)

    def _spans(self, meters: Ints, period: range) -> Steps:
        intervals = with_more(self._archive.intervals(meters, period), self._more_of(meters), registers=False)
        steps = [each for _, each in self._registers(meters, period)]
        spans = Spans.joined(
            [interval_spans(intervals, self._market.schedule), *(each.spans for each in steps)]
        )
        spans = spans.take((spans.start < period.stop) & (spans.end > period.start))
        return Steps(spans, np.concatenate([each.meters_that_fell for each in steps]))

    def time_changed(self, meters: Ints, period: range, first_new: int) -> Stretches:
        """What must be surveyed because of the period's registers, from the submission `first_new` on."""
        parts = []
        for received, (spans, fell) in self._registers(meters, period):
            changed = differing(self._steps(received.take(received.sequence < first_new)).spans, spans)
            # A misread register changes no step, but its meter must be watched from now on.
            newly = np.setdiff1d(fell, self._watched)
            self._watched, start = np.union1d(self._watched, newly), np.full_like(newly, period.start)
            parts += [
                Stretches(changed.meter, changed.start, changed.end),
                Stretches(newly, start - 1, start),
            ]
        return Stretches.joined(parts)

    def shown(self, meters: Ints, period: range) -> Shown:
        decisions = holds.decisions_on(
            self._connection, self._market.id, np.intersect1d(meters, self._watched)
        )
        spans, _ = self._spans(meters, self._in_whole_slots(period))
        return shown_in(spans, period, Rulings(decisions, self.accepted_through))

    def _survey_watched(self, meters: Ints, period: range, slots: range) -> tuple[Cells, Watched]:
        wiring, whole_slots = self._wiring, self._in_whole_slots(period)
        self._watched = np.union1d(self._watched, meters)
        days = range(whole_slots.start // DAY, -(-whole_slots.stop // DAY))
        shown = self.shown(meters, range(days.start * DAY, days.stop * DAY))
        before = holds.histories_of(self._connection, self._market.id, meters)
        histories = self._histories(meters, before, days, shown)
        first_held = {meter: own.first_octaves_held() for meter, own in histories.items()}
        links = wiring.links(meters)
        judged = judge(
            shown, links, wiring.roster.max_watts, slots.step, Rulings(first_octaves_held=first_held)
        )
        again = {}
        for meter, own in histories.items():
            old = np.array(before[meter].first_octaves_held() if meter in before else [rules.NO_LIMIT] * 2)
            lower, upper = np.sort([old, first_held[meter]], axis=0)[:, own.direction]
            if len(moved := own.day[(own.octave >= lower) & (own.octave < upper)]):
                again[meter] = range(int(moved.min()), int(moved.max()) + 1)
        found = Watched(meters, days, histories, self._held(judged, links), again)
        return cells_of(judged, links, wiring.members_of(meters), slots), found

    def _histories(
        self, meters: Ints, before: dict[int, History], days: range, shown: Shown
    ) -> dict[int, History]:
        fresh, found = history_of(shown), dict(before)
        for meter, own in before.items() if self._keeps_histories else ():
            parts = (
                own.take(own.day < days.start),
                fresh.take(fresh.meter == meter),
                own.take(own.day >= days.stop),
            )
            found[meter] = History(*np.hstack(parts))
        return found | self.whole_histories([meter for meter in meters.tolist() if meter not in before])

    def whole_histories(self, meters: list[int]) -> dict[int, History]:
        found: dict[int, History] = {}
        for chunk in in_chunks(meters, WHOLE_HISTORIES_AT_ONCE):
            whole = history_of(self.shown(np.array(chunk), corrections.ALWAYS))
            found |= {meter: whole.take(whole.meter == meter) for meter in chunk}
        return found

    def _held(self, judged: Judged, links: Links) -> list[Held]:
        """Those that keep a member from being billed."""
        held, roster, schedule = (
            judged.take(judged.verdict > REJECTED),
            self._wiring.roster,
            self._market.schedule,
        )
        joined = roster.joined_at[links.member[held.link]]
        since = np.maximum(held.shown.since, joined - (joined - schedule.first_slot) % schedule.slot_seconds)
        first, end = schedule.slot_numbers(since, held.shown.until)
        of, day = days_touched((held := held.take(end > first)).shown)
        held = held.take(of)
        columns = (each.tolist() for each in (day, links.member[held.link], held.verdict))
        found = {
            Held(value, day, member, reason(verdict, value, int(roster.max_watts[member])))
            for value, day, member, verdict in zip(values_of(held.shown.spans), *columns, strict=True)
        }
        return sorted(found)


def windows(time: Stretches, slot_seconds: int) -> Iterator[tuple[Ints, range]]:
    """Meters and a period, so that all of the time is covered and no survey is too large."""
    if not len(time.series):
        return
    length, origin = (
        max(1, CELLS_PER_SURVEY // len(np.unique(time.series))) * slot_seconds,
        int(time.since.min()),
    )
    of, window = ranges((time.since - origin) // length, -((origin - time.until) // length))
    order = np.argsort(window, kind="stable")
    for run in split_where_changing(window[order]):
        own, start = time.take(of[order[run]]), origin + int(window[order[run.start]]) * length
        yield (
            np.unique(own.series),
            range(max(start, int(own.since.min())), min(start + length, int(own.until.max()))),
        )
