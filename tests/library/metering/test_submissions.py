"""Whole columns of readings, against one meter and one reading at a time."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.slow_energy import Definition, Facts, Member, Read
from wattfair import InputError
from wattfair.market.blocks import pack
from wattfair.market.roster import Roster
from wattfair.market.schedule import Schedule, moment
from wattfair.metering import submissions
from wattfair.metering.energy import Measure
from wattfair.metering.meter_data import MeterData
from wattfair.metering.plain_energy import cover
from wattfair.metering.reading_checks import reading_faults
from wattfair.metering.submissions import Submission, submissions_of
from wattfair.metering.wiring import Wiring
from wattfair_schemas import Reading, ReadingsSubmitted
from wattfair_schemas.messages import PackedReadings

FIRST = 1_780_000_200
SCHEDULE = Schedule(FIRST, 900, ends_at=FIRST + 4 * 900)
kwh = st.integers(0, 3_000_001).map(lambda micro: micro / 1e6) | st.just(100_000)
when = {
    "timestamp": st.integers(-4, 15).map(lambda n: moment(FIRST + 300 * n)),
    "participant": st.sampled_from("ab"),
}
readings = st.lists(
    st.builds(
        Reading,
        **when,
        import_kwh=kwh,
        export_kwh=kwh,
        interval_seconds=st.sampled_from([None, 300, 600, 900, 900, 2700]),
    )
    | st.builds(Reading, **when, import_register_kwh=kwh),
    min_size=1,
    max_size=8,
)


@given(readings, readings)
def test_a_slot_that_intervals_cover_has_the_same_energy_whatever_came_before(earlier, new):
    submission = Submission.of(new)
    assert [each for _, each in submission.readings.measures("operator")] == list(map(Measure.of, new))
    covered = cover(submission.readings, SCHEDULE, Wiring(Roster.of(submission.names)))
    intervals = [each for each in map(as_read, new) if each.kind != "register"]
    touched = {
        (slot, r.meter) for r in intervals for slot in SCHEDULE.slots(r.start, max(r.end, r.start + 1))
    }
    places = list(
        zip(covered.cells.slot_start.tolist(), (submission.names[n] for n in covered.meter), strict=True)
    )
    assert sorted(places) == sorted(touched)
    for (slot, name), cell, rests_on_a_row in zip(
        places, np.transpose(covered.cells), covered.rests_on_a_row, strict=True
    ):
        if cell[2]:
            known = list(map(as_read, new if rests_on_a_row else earlier + new))
            facts = Facts(FIRST, 900, {name: Member()}, readings=known)
            assert Definition(facts).cell(name, slot) == (*cell[3:5], None)


def as_read(reading):
    return Read(reading.participant, *Measure.of(reading)[:5])


@given(readings)
def test_clashes_are_those_of_each_reading_with_the_one_before(given):
    lines = sorted(
        (each.participant, each.is_register, each.timestamp, index) for index, each in enumerate(given)
    )
    expected = []
    for (*series, _, first), (*next_series, _, second) in pairwise(lines):
        a, b = Measure.of(given[first]), Measure.of(given[second])
        if series == next_series and a != b and (a.start == b.start or b.start < a.end):
            expected.append(second)
    found = reading_faults(Submission.of(given), "ab".__contains__, SCHEDULE)
    assert [each.field for each in found] == [f"readings[{index}].timestamp" for index in sorted(expected)]


@pytest.mark.parametrize(("step", "offset"), [(900, 0), (300, 0), (3600, 0), (900, 60)])
def test_a_file_is_cut_between_slots_and_loses_no_reading(step, offset, monkeypatch):
    monkeypatch.setattr(submissions, "MAX_SLOTS_PER_REQUEST", 40)
    used = np.random.default_rng(0).integers(0, 2000, (50, 3)) / 1000
    used[7, 1] = np.nan
    schedule = Schedule(FIRST, 900)
    pieces = [
        each.readings
        for each in submissions_of(MeterData(list("abc"), FIRST + offset, step, used, used * 0), schedule)
    ]
    assert (
        np.concatenate([each.in_micro_kwh for each in pieces]).tolist()
        == np.rint(used[~np.isnan(used)] * 1e6).tolist()
    )
    assert max(each.slots_covered(schedule).sum() for each in pieces) <= 40 < 149
    assert all(schedule.slot_at(a.start.max()) < schedule.slot_at(b.start.min()) for a, b in pairwise(pieces))


@pytest.mark.parametrize(
    ("column", "value"), [(0, 1), (0, -1), (1, 0), (2, 0), (3, 2), (4, -1), (5, 10**12), (6, 2)]
)
def test_packed_readings_out_of_range_are_refused(column, value):
    table = np.array([[0], [FIRST], [900], [0], [1], [1], [1]])
    first = Reading(timestamp=moment(FIRST), participant="a", import_kwh=1)

    def unpacked():
        packed = PackedReadings(participants="a", columns=pack(table))
        return Submission.in_message(
            ReadingsSubmitted(market="m", submission_id="s", readings=[first], packed=packed)
        )

    assert unpacked().names == ["a"]
    table[column] = value
    with pytest.raises(InputError, match="out of range"):
        unpacked()
