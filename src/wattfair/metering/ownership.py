"""Whose some readings are, before they are stored."""

import numpy as np

from wattfair.market.arrays import Ints, Mask
from wattfair.market.roster import END_OF_TIME
from wattfair.market.schedule import Schedule
from wattfair.metering.stretches import Stretches, overlaps
from wattfair.metering.submissions import INTERVAL, REGISTER, Submission
from wattfair.metering.wiring import NO_METER, Links, Wiring


def _seconds_in(time: Stretches, links: Links) -> Ints:
    rows, _, shared = overlaps(time, links.stretches)
    return np.bincount(rows, shared.until - shared.since, len(time.series)).astype(np.int64)


def count_unbilled(submission: Submission, wiring: Wiring, schedule: Schedule) -> int:
    """How many of the readings are nobody's, or lie outside the market's slots."""
    own, meters = submission.readings, wiring.numbers(submission.names)
    since, until = own.start.copy(), own.start + np.maximum(own.seconds, 1)
    if (is_register := own.kind == REGISTER).any():
        # A register may bound a slot however far away that is, unless others of its meter lie between.
        whose, times = own.meter[is_register], own.start[is_register]
        first, last = np.full(len(meters), END_OF_TIME), np.zeros(len(meters), np.int64)
        np.minimum.at(first, whose, times)
        np.maximum.at(last, whose, times)
        is_alone = (first == last)[whose]
        since[is_register] = np.where(is_alone, 0, first[whose] - 1)
        until[is_register] = np.where(is_alone, END_OF_TIME, last[whose] + 1)
    links = wiring.billed_links(np.unique(meters), schedule)
    return int(np.count_nonzero(_seconds_in(Stretches(meters[own.meter], since, until), links) == 0))


def may_send(member: str, submission: Submission, wiring: Wiring, schedule: Schedule) -> bool:
    """Whether every reading is of a meter that is the member's for all of the reading's time."""
    own, meters, number = (
        submission.readings,
        wiring.numbers(submission.names),
        wiring.roster.number_of[member],
    )
    if (meters == NO_METER).any():
        return False
    links, meter = wiring.links(np.unique(meters)), meters[own.meter]

    def is_its_own(since: Ints, until: Ints) -> Mask:
        time = Stretches(meter, since, until)
        mine, others = (
            _seconds_in(time, links.take(side)) for side in (links.member == number, links.member != number)
        )
        # Under its own id, a member may also send what is nobody's, up to the time when it leaves.
        is_free = (
            (meter == wiring.number_of(member)) & (others == 0) & (since < wiring.roster.left_at[number])
        )
        return np.asarray(is_free | (mine == until - since))

    slot_end = own.start + schedule.slot_seconds - (own.start - schedule.first_slot) % schedule.slot_seconds
    end = np.select(
        [own.kind == INTERVAL, own.kind == REGISTER], [own.start + own.seconds, own.start + 1], slot_end
    )
    # A register that is read as a meter passes on closes the one member's time, and opens the other's.
    closes = (own.kind == REGISTER) & is_its_own(own.start - 1, own.start)
    return bool((is_its_own(own.start, end) | closes).all())
