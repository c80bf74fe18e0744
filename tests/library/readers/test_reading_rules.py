"""Readings that go wrong in real life, through a file and through a folder."""

import json
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.library.readers.test_meter_series import DAY, PLAIN, table
from tests.support.meters import read, saved, series_of
from tests.support.shared import SHARED, shared_cases, shared_file
from wattfair.market.errors import InputError
from wattfair.metering.registers import misread
from wattfair.metering.submissions import REGISTER
from wattfair.readers.meters.plain_form import write_plain_form
from wattfair_schemas.base import round_id

NAN = np.nan
REGISTERS = "timestamp,participant,import_register_kwh"
DOUBTS = ("held", "misread", "only partly read, and so")


@pytest.fixture(params=["one file", "a file for each row", "two files, newest first"])
def written(request, tmp_path):
    """Writes rows of registers in each of these ways, and answers the path."""

    def write(rows):
        if request.param == "one file":
            return saved(tmp_path, table(REGISTERS, *rows))
        parts = [[row] for row in rows] if "each" in request.param else [rows[3:], rows[:4]]
        for number, part in enumerate(parts):
            saved(tmp_path, table(REGISTERS, *part), f"{number}.csv")
        return tmp_path

    return write


def imports(path, **options):
    meters, warnings = read(path, **options)
    return meters.consumption_kwh[:, 0], warnings


FAULTY_REGISTERS = [
    ([5000, 5001, 0, 5003, 5004, 5005], [1] * 5, "misread"),
    ([5000, 5001, 0, 0, 0, 5005, 5006], [1] * 6, "misread"),
    ([5000, 5001, 99_999, 5003, 5004, 5005], [1] * 5, "misread"),
    ([5000, 5001, 5002, 9000, 9001, 9002], [1, 1, NAN, 1, 1], "3998 kWh is far out of line"),
    ([5000, 5001, 5002, 900_000, 900_001, 900_002], [1, 1, NAN, 1, 1], "is far out of line"),
    ([5000, 5001, 5002, 0, 1, 2], [1, 1, NAN, 1, 1], "runs backwards"),
]


@pytest.mark.parametrize(("values", "expected", "warning"), FAULTY_REGISTERS)
def test_a_misread_register_is_dropped_and_a_new_meters_jump_is_held(written, values, expected, warning):
    path = written([(hour, "ana", value) for hour, value in enumerate(values)])
    found, warnings = imports(path)
    np.testing.assert_array_equal(found, expected)
    assert (warning in warnings, warning in series_of(path)[1]) == (True, True)


@pytest.mark.parametrize(
    "header", ["time,import kWh,export kWh", "Zeit,1.8.0 kWh,2.8.0 kWh", PLAIN.replace("participant,", "")]
)
@pytest.mark.parametrize(("values", "expected", "warning"), FAULTY_REGISTERS)
def test_faulty_registers_are_still_told_from_intervals(tmp_path, header, values, expected, warning):
    rows = [(hour, value, 70 if 5000 <= value < 6000 else 0) for hour, value in enumerate(values)]
    found, warnings = imports(saved(tmp_path, table(header, *rows)))
    np.testing.assert_array_equal(found, expected)
    assert warning in warnings


@pytest.mark.parametrize(
    "values",
    [
        [2, 2, 2, 2, 0, 0, 0, 0],
        [0.1] * 7 + [24],
        [500, 501, 499, 500, 502, 498],
        [0.1, 0.11, 0.12, 3, 0.1, 0.11],
    ],
)
def test_intervals_are_not_taken_for_faulty_registers(tmp_path, values):
    assert imports(saved(tmp_path, table("start,import kWh", *enumerate(values))))[0].tolist() == values


@pytest.mark.parametrize("names", [("a.csv", "b.csv"), ("b.csv", "a.csv")])
def test_a_file_says_nothing_of_a_direction_that_it_has_no_column_for(tmp_path, names):
    saved(
        tmp_path,
        table("timestamp,participant,import_kwh", *((h, "ana", 2 * (h < 5)) for h in range(1, 9))),
        names[0],
    )
    saved(
        tmp_path,
        table("timestamp,participant,export_kwh", *((h, "ana", int(h > 4)) for h in range(1, 9))),
        names[1],
    )
    meters, warnings = read(tmp_path)
    assert (meters.participants, meters.net_kwh[:, 0].tolist(), warnings) == (["ana"], [2] * 4 + [-1] * 4, "")


def test_a_value_far_out_of_line_is_held_with_its_slot_alone(tmp_path):
    rows = [
        (n / 4, name, 24_000 if (n, name) == (5, "ana") else 0.1, 0.2)
        for n in range(16)
        for name in ("ana", "ben")
    ]
    path = saved(tmp_path, table(PLAIN, *rows))
    meters, warnings = read(path)
    assert np.argwhere(np.isnan(meters.generation_kwh)).tolist() == [[5, 0]]
    assert "line 12, import_kwh: 24000 kWh is far out of line" in warnings
    assert "ana: intervals are held, and so have no reading: 1, the first at 2026-06-01T01:15" in warnings
    np.testing.assert_array_equal(imports(path, interval_seconds=3600)[0], [0.4, NAN, 0.4, 0.4])


@pytest.mark.parametrize(
    ("seconds", "values"),
    [
        (900, [500 + n % 3 for n in range(96)]),
        (900, [0] * 20 + [0.002, 0.3, 5, 40, 150, 400, 900]),
        (3600, [0] * 6 + [800]),
        (5, [0.001, 0.002] * 20 + [1.5, 3, 0.001]),
    ],
    ids=["a steady large consumer", "a solar farm's first morning", "its first hour", "five-second slots"],
)
def test_what_may_well_be_right_is_not_held(tmp_path, seconds, values):
    rows = [((n * seconds + 0.5) / 3600, "a", value, 0) for n, value in enumerate(values)]
    found, warnings = imports(
        saved(tmp_path, table("timestamp,participant,consumption_kwh,generation_kwh", *rows))
    )
    assert (found.tolist(), warnings) == (values, "")


def test_an_hourly_meter_does_not_blur_the_quarter_hours_of_others(tmp_path):
    saved(tmp_path, table("start,import kWh", *((n / 4, int(n % 4 == 2)) for n in range(32))), "ben.csv")
    saved(tmp_path, table("start,import kWh", *((hour, 1) for hour in range(8))), "cy.csv")
    meters, warnings = read(tmp_path)
    assert meters.consumption_kwh.T.tolist() == [[0, 0, 1, 0] * 8, [0.25] * 32]
    assert "cy: energy is spread evenly" in warnings


@pytest.mark.parametrize(
    ("header", "cells", "file", "name"),
    [
        (REGISTERS, ["ana"], "day{}.csv", "ana"),
        ("Zeit,Zählpunkt,Zählerstand Bezug kWh", ["AT1"], "export ({}).csv", "AT1"),
        ("time,import kWh", [], "ana/{}.csv", "ana"),
        ("time,import kWh", [], "ana_2026-06-0{}.csv", "ana"),
    ],
)
def test_registers_join_across_the_files_of_a_folder(tmp_path, header, cells, file, name):
    for day in range(3):
        rows = [(n / 4, *cells, 100 + n / 4) for n in range(96 * day, 96 * day + 96)]
        saved(tmp_path, table(header, *rows), file.format(day + 1))
    meters, _ = read(tmp_path)
    assert (meters.participants, meters.consumption_kwh.sum()) == ([name], 71.75)


def test_files_named_after_two_tenants_stay_two_homes(tmp_path):
    for first, name in enumerate(("ana", "ben")):
        saved(tmp_path, table("start,EAN,kWh", (2 * first, 5, 1), (2 * first + 1, 5, 1)), f"{name}.csv")
    assert read(tmp_path)[0].participants == ["ana", "ben"]


@pytest.mark.parametrize(
    "header", [PLAIN, "timestamp,meter,import_kwh,export_kwh", "Timestamp,Participant,Export kWh,Import kWh"]
)
def test_the_plain_form_stamps_starts(tmp_path, header):
    meters, warnings = read(saved(tmp_path, table(header, *((hour, "ana", 1, 1) for hour in range(1, 9)))))
    assert (meters.first_start, meters.unnetted_kwh, warnings) == (DAY + 3600, 8, "")


@pytest.mark.parametrize("names", [("a.csv", "b.csv"), ("b.csv", "a.csv")])
def test_any_measured_value_replaces_an_estimate(tmp_path, names):
    saved(
        tmp_path,
        table(f"{PLAIN},quality", *((hour, "ana", 9, "", "estimated") for hour in range(4))),
        names[0],
    )
    saved(tmp_path, table(f"{PLAIN},quality", (0, "ana", 1, 0, "measured")), names[1])
    saved(tmp_path, table(REGISTERS, (0, "ana", 50), (1, "ana", 55), (2, "ana", 57)), "c.csv")
    meters, warnings = read(tmp_path)
    assert (meters.consumption_kwh[:, 0].tolist(), meters.is_estimated[:, 0].tolist()) == (
        [1, 2, 9, 9],
        [0, 0, 1, 1],
    )
    assert "estimated values count, and a live market bills them provisionally; such values: 2" in warnings


def test_files_that_disagree_are_refused_since_neither_came_later(tmp_path):
    for value in (50, 51):
        saved(tmp_path, table(REGISTERS, (0, "ana", value)), f"{value}.csv")
    with pytest.raises(InputError, match=r"51.csv, line 2.*50.csv, line 2.* has another value"):
        read(tmp_path)


def test_tariff_registers_that_are_read_at_different_times_lose_nothing(tmp_path):
    rows = [(0, 100, 200), (1, 101, ""), (2, "", 204), (3, 103, 205)]
    assert imports(saved(tmp_path, table("time,1.8.1 kWh,1.8.2 kWh", *rows)))[0].tolist() == [3, 3, 2]


@pytest.mark.parametrize("bands", ["F1 F23", "F1 F2 F3", "F1 F2 F3 F23", "F1 F2 F23", "F1 F23 totale"])
def test_italian_time_bands_count_each_kwh_once(tmp_path, bands):
    kwh = {"F1": 1, "F2": 2, "F3": 4, "F23": 6, "totale": 7}
    heading = ",".join(["data", *(f"Energia prelevata {band} (kWh)" for band in bands.split())])
    rows = [(24 * day, *((day + 1) * kwh[band] for band in bands.split())) for day in range(3)]
    assert imports(saved(tmp_path, table(heading, *rows)))[0].tolist() == [7, 14, 21]


@pytest.mark.parametrize("zeros", [[4], [4, 5, 6], [12, 36]])
@pytest.mark.parametrize("first_kwh", [3, 5000])
def test_a_register_that_is_misread_once_a_day_is_no_daily_counter(tmp_path, first_kwh, zeros):
    rows = [(hour, 0 if hour in zeros else first_kwh + hour / 4) for hour in range(48)]
    data, warnings = read(saved(tmp_path, table("time,import_register_kwh", *rows)))
    assert data.consumption_kwh.sum() == pytest.approx(47 / 4)
    assert "it was misread" in warnings


def test_the_plain_form_keeps_estimates_and_what_netting_needs(tmp_path):
    content = table("start,Bezug kWh,Einspeisung kWh,Status", (1, 2, 1, "L1"), (2, 1, 3, "L3"))
    write_plain_form(read(saved(tmp_path, content))[0], tmp_path / "plain.csv")
    again, _ = read(tmp_path / "plain.csv")
    assert (again.first_start, again.unnetted_kwh, again.is_estimated.tolist()) == (DAY + 3600, 2, [[0], [1]])


def by_definition(intervals, registers, slot):
    """Each slot's energy, a quarter-hour at a time. Times are in quarters, and later layers lie on top."""

    def steps(readings):
        kept = [
            r
            for r, wrong in zip(readings, misread(np.array([r[1] for r in readings])), strict=True)
            if not wrong
        ]
        return [(a[0], b[0], b[1] - a[1], a[2] or b[2]) for a, b in pairwise(kept)]

    layers = (
        [step for step in steps(registers) if step[3]],
        [each for each in intervals if each[3]],
        steps([each for each in registers if not each[2]]),
        [each for each in intervals if not each[3]],
    )
    quarters = {
        n: None if kwh < 0 else Fraction(kwh, end - start)
        for layer in layers
        for start, end, kwh, _ in layer
        for n in range(start, end)
    }
    parts = {first: [quarters.get(n) for n in range(first, first + slot)] for first in range(0, 40, slot)}
    return {DAY + 900 * first: float(sum(own)) for first, own in parts.items() if None not in own}


@given(
    st.lists(
        st.tuples(st.integers(0, 2), st.integers(1, 3), st.integers(0, 9), st.booleans()),
        min_size=1,
        max_size=8,
    ),
    st.dictionaries(
        st.integers(0, 40),
        st.tuples(st.sampled_from([0, 10, 11, 12, 13]), st.booleans()),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from([1, 4]),
)
def test_the_grid_is_the_slow_definition(tmp_path_factory, drawn, readings, slot):
    folder, intervals, end = tmp_path_factory.mktemp("home"), [], 0
    for gap, length, kwh, is_estimated in drawn:
        intervals.append((end + gap, end := end + gap + length, kwh, is_estimated))
    registers = [
        (n, level and level + n // 8, is_estimated) for n, (level, is_estimated) in sorted(readings.items())
    ]
    rows = [(s / 4, round_id(DAY + 900 * e), "ana", kwh, "", int(guess)) for s, e, kwh, guess in intervals]
    saved(folder, table("timestamp,end,participant,consumption_kwh,generation_kwh,estimated", *rows), "a.csv")
    saved(
        folder,
        table(f"{REGISTERS},estimated", *((n / 4, "ana", kwh, int(g)) for n, kwh, g in registers)),
        "b.csv",
    )
    meters, _ = read(folder, interval_seconds=900 * slot)
    found = {
        t: kwh
        for t, kwh in zip(meters.starts, meters.consumption_kwh[:, 0], strict=True)
        if not np.isnan(kwh)
    }
    assert found == pytest.approx(by_definition(intervals, registers, slot), abs=4e-6)


def assert_nothing_is_doubted_or_lost(path, **options):
    (meters, warnings), (series, own_warnings) = read(path, **options), series_of(path, **options)
    assert [doubt for doubt in DOUBTS if doubt in warnings + own_warnings] == []
    for index, name in enumerate(meters.participants):
        readings = series.of([name]).readings
        total = np.ptp if (readings.kind == REGISTER).all() else np.sum
        sent = [total(each) / 1e6 for each in (readings.in_micro_kwh, readings.out_micro_kwh)]
        on_the_grid = [
            np.nansum(each[:, index].round(6)) for each in (meters.consumption_kwh, meters.generation_kwh)
        ]
        assert sent == pytest.approx(on_the_grid, abs=1e-6)
    return meters


@pytest.mark.parametrize("name", shared_cases("data/meter_exports/expected.json", json.loads))
def test_no_value_of_a_real_export_is_held_or_dropped(name):
    folder = SHARED / "data" / "meter_exports"
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))[name]
    meters = assert_nothing_is_doubted_or_lost(folder / name, timezone=expected["timezone"])
    assert np.nansum(meters.consumption_kwh) == pytest.approx(expected["import_kwh"] or 0, abs=1e-6)


def test_no_value_of_the_real_year_is_held_or_dropped():
    meters = assert_nothing_is_doubted_or_lost(shared_file("data/communities/fontana_17_homes_year.csv.gz"))
    assert (len(meters.participants), np.isnan(meters.net_kwh).any()) == (17, False)
