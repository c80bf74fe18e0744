"""A file's readings as an upload sends them."""

import numpy as np
import pytest

from tests.library.readers.test_meter_formats import green_button, nem12
from tests.support.meters import saved, series_of
from wattfair.market.errors import InputError
from wattfair.market.schedule import Schedule, moment
from wattfair.metering.submissions import INTERVAL, LACKS_EXPORT, LACKS_IMPORT, REGISTER, Submission
from wattfair.readers.meters import series as series_module
from wattfair.readers.meters.reader import read_series
from wattfair.readers.tables.options import Findings, ReadOptions

DAY = 1_780_272_000
HOURS, QUARTERS = Schedule(DAY, 3600), Schedule(DAY, 900)
PLAIN = "timestamp,participant,import_kwh,export_kwh"


def table(header, *rows):
    """Each row begins with its hour."""
    lines = (
        ",".join([moment(DAY + int(hour * 3600)).isoformat(), *map(str, cells)]) for hour, *cells in rows
    )
    return "\n".join([header, *lines])


def rows_of(series, *fields):
    readings = series.of(series.names).readings
    shown = readings._replace(
        start=(readings.start - DAY) / 3600,
        in_micro_kwh=readings.in_micro_kwh / 1e6,
        out_micro_kwh=readings.out_micro_kwh / 1e6,
    )
    fields = fields or ("start", "seconds", "in_micro_kwh", "out_micro_kwh", "lacks", "is_estimated")
    return list(zip(*(getattr(shown, name).tolist() for name in fields), strict=True))


def test_a_blank_cell_says_nothing_of_its_direction(tmp_path):
    content = table(PLAIN, (1, "ana", 1, 2), (2, "ana", 3, ""), (3, "ana", "", 4), (4, "ana", "", ""))
    series, _ = series_of(saved(tmp_path, content))
    assert rows_of(series) == [
        (1, 3600, 1, 2, 0, 0),
        (2, 3600, 3, 0, LACKS_EXPORT, 0),
        (3, 3600, 0, 4, LACKS_IMPORT, 0),
    ]
    assert (series.start, series.end, series.count, series.longest_seconds) == (
        DAY + 3600,
        DAY + 4 * 3600,
        3,
        3600,
    )
    assert not series.is_nameless


def test_registers_stay_registers_with_their_tariffs_added_and_their_faults_left_in(tmp_path):
    values = [(hour, 0 if hour == 2 else 5000 + hour, 0 if hour == 2 else 70) for hour in range(6)]
    series, warnings = series_of(saved(tmp_path, table("time,1.8.1 kWh,1.8.2 kWh", *values)))
    assert rows_of(series, "kind", "seconds", "lacks") == [(REGISTER, 0, LACKS_EXPORT)] * 6
    assert rows_of(series, "in_micro_kwh") == [(5070,), (5071,), (0,), (5073,), (5074,), (5075,)]
    assert "line 4, 1.8.1 kWh: the register falls or leaps and then comes back" in warnings
    assert (series.names, series.is_nameless, series.longest_seconds) == (["home"], True, 0)
    assert series.renamed("ana").of(["ana"]).names == ["ana"]


def test_a_lone_register_reading_is_kept(tmp_path):
    content = table("timestamp,meter,import_register_kwh,export_register_kwh", (5, "m1", 200_000, 7))
    assert rows_of(series_of(saved(tmp_path, content))[0]) == [(5, 0, 200_000, 7, 0, 0)]


def test_one_file_may_hold_registers_and_intervals(tmp_path):
    rows = [(0, "a", 1, ""), (1, "a", 2, ""), (0, "b", "", 50), (1, "b", "", 53)]
    series, _ = series_of(
        saved(tmp_path, table("timestamp,participant,import_kwh,import_register_kwh", *rows))
    )
    assert rows_of(series, "kind", "in_micro_kwh") == [
        (INTERVAL, 1),
        (INTERVAL, 2),
        (REGISTER, 50),
        (REGISTER, 53),
    ]


@pytest.mark.parametrize(
    ("columns", "is_gross"),
    [
        ("consumption_kwh,generation_kwh", 1),
        ("Verbrauch kWh,Erzeugung kWh", 1),
        ("Import kWh,PV kWh", 1),
        ("import_kwh,export_kwh", 0),
        ("Verbrauch kWh,Einspeisung kWh", 0),
        ("Verbrauch kWh,Gas kWh", 0),
    ],
)
def test_values_are_gross_beside_a_column_of_generation(tmp_path, columns, is_gross):
    series, _ = series_of(saved(tmp_path, table(f"timestamp,participant,{columns}", (0, "a", 1, 1))))
    assert rows_of(series, "is_gross") == [(is_gross,)]


@pytest.mark.parametrize(
    ("name", "measured", "estimated"),
    [
        ("quality", "measured", "estimated"),
        ("Status", "A", "E52"),
        ("Status", "F", "S"),
        ("Qualität", "L2", "L3"),
        ("Ersatzwert", "", "x"),
        ("estimated", "0", "1"),
        ("is_estimated", "false", "TRUE"),
        ("metodoObtencion", "Real", "Estimada"),
        ("Validation status", "not estimated", "Geschat"),
    ],
)
def test_a_column_of_quality(tmp_path, name, measured, estimated):
    content = table(f"{PLAIN},{name}", (0, "a", 1, 0, measured), (1, "a", 2, 0, estimated))
    series, warnings = series_of(saved(tmp_path, content))
    assert rows_of(series) == [(0, 3600, 1, 0, 0, 0), (1, 3600, 2, 0, 0, 1)]
    assert "line 3, import_kwh: estimated values count" in warnings


def test_directions_of_different_quality_go_apart(tmp_path):
    header = "start,import kWh,import status,export kWh,export status"
    series, _ = series_of(saved(tmp_path, table(header, (0, 1, "E", 2, "A"), (1, 3, "A", 4, "A"))))
    assert rows_of(series) == [
        (0, 3600, 1, 0, LACKS_EXPORT, 1),
        (0, 3600, 0, 2, LACKS_IMPORT, 0),
        (1, 3600, 3, 4, 0, 0),
    ]


def test_nem12_marks_days_and_intervals_and_adds_streams_of_different_lengths(tmp_path):
    quarters = f"200,NMI1,E1E2,1,E2,N1,S1,kWh,15,\r\n300,20260601,{'0.1,' * 96}A,,,,\r\n900"
    content = nem12(("E1", "kWh", 1)).replace("400,1,2,N", "400,1,2,S14").replace("900", quarters)
    found = rows_of(series_of(saved(tmp_path, content))[0], "seconds", "in_micro_kwh", "is_estimated")
    assert found == [(900, 0.6, 1)] * 4 + [(900, 0.6, 0)] * 92
    whole_day = nem12(("E1", "kWh", 1)).replace("V,", "E52,").partition("400,")[0]
    assert rows_of(series_of(saved(tmp_path, whole_day))[0], "is_estimated") == [(1,)] * 48


def test_green_button_marks_estimates(tmp_path):
    mark = "<ReadingQuality><quality>8</quality></ReadingQuality><value>2000"
    content = green_button((1, 72, 0, 2000), (19, 72, 0, 500)).replace("<value>2000", mark)
    found = rows_of(series_of(saved(tmp_path, content))[0])
    assert found == [(0, 900, 2, 0, LACKS_EXPORT, 1), (0, 900, 0, 0.5, LACKS_IMPORT, 0)]


def test_what_cannot_be_sent_is_refused(tmp_path):
    for content, cause in [
        (table(PLAIN, (0, "a", 100_001, 0)), "line 2, import_kwh: 100001 kWh is not between"),
        (
            table("start,import t1 kWh,import t2 kWh", (0, 60_000, 60_000)),
            "line 2, .*120000 kWh is not between",
        ),
        (table("timestamp,meter,import_register_kwh", (0, "a", -1)), "line 2, .*-1 kWh is not between"),
        (table(PLAIN, (0, "a", "", "")), "it holds no reading"),
        (table(PLAIN, *((hour, "a", 1, 0) for hour in range(4))), "it holds 4 readings, and the most is 3"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_series(saved(tmp_path, content), ReadOptions(), Findings(), 3)


def test_an_even_grid_goes_in_pieces_of_whole_slots_by_time_and_meter(tmp_path, monkeypatch):
    monkeypatch.setattr(series_module, "MAX_SLOTS_PER_REQUEST", 25)
    rows = [(n / 4, name, 1, 0) for name in "cab" for n in range(20)]
    pieces = list(series_of(saved(tmp_path, table(PLAIN, *rows)))[0].pieces(HOURS))
    assert [len(each.readings.meter) for each in pieces] == [24, 24, 12]
    sent = [(start, p.names[meter]) for p in pieces for meter, start in zip(*p.readings[:2], strict=True)]
    assert sent == [(DAY + 900 * n, name) for n in range(20) for name in "abc"]


def test_pieces_of_mixed_meters_are_bounded_and_lose_nothing(tmp_path, monkeypatch):
    for name, limit in (("REQUEST", 10), ("BLOCK", 12), ("READING", 4)):
        monkeypatch.setattr(series_module, f"MAX_SLOTS_PER_{name}", limit)
    rows = [(hour, f"hourly{n}", 1, "") for hour in range(8) for n in range(4)]
    rows += [(n / 4, "quarters", 2, "") for n in range(-4, 30)] + [
        (n, "register", "", 50 + n) for n in range(9)
    ]
    series, _ = series_of(
        saved(tmp_path, table("timestamp,participant,import_kwh,import_register_kwh", *rows))
    )
    pieces = [Submission.in_message(each.message("m", "s")) for each in series.pieces(QUARTERS)]
    assert all(len(p.readings.meter) and p.readings.slots_covered(QUARTERS).sum() <= 12 for p in pieces)
    sent = np.hstack([each.readings for each in pieces]).T.tolist()
    assert sorted(sent) == sorted(np.array(series.of(series.names).readings).T.tolist())
    assert [row[1] for row in sent] == sorted(row[1] for row in sent)


def test_the_energy_that_slots_would_net(tmp_path):
    rows = [(n / 4, "ana", n % 2, 0.5) for n in range(8)] + [(n, "ben", 4, 0) for n in range(2)]
    series, _ = series_of(saved(tmp_path, table(PLAIN, *rows)))
    assert (series.netted_kwh(QUARTERS), series.netted_kwh(HOURS)) == (2, 4)
    assert (
        series.netted_kwh(Schedule(DAY + 3600, 3600))
        == series.netted_kwh(Schedule(DAY, 3600, ends_at=DAY + 1))
        == 2
    )
    gross = table("timestamp,participant,consumption_kwh,generation_kwh", *rows)
    assert series_of(saved(tmp_path, gross))[0].netted_kwh(HOURS) == 0


def test_a_column_of_estimated_amounts_marks_nothing(tmp_path):
    series, _ = series_of(saved(tmp_path, table(f"{PLAIN},estimated annual use", (0, "a", 1, 0, 3500))))
    assert rows_of(series, "is_estimated") == [(0,)]


def test_an_eda_report_has_a_quality_beside_each_value(tmp_path):
    use = "Gesamtverbrauch lt. Messung [KWH]"
    titles = f"MeteringpointID,AT1,MM,AT2,MM\nMetercode,{use},,{use},"
    series, _ = series_of(saved(tmp_path, table(titles, (0, 1, "L1", 2, "L3"), (1, 3, "L3", 4, "L2"))))
    assert rows_of(series, "meter", "in_micro_kwh", "is_estimated") == [
        (0, 1, 0),
        (0, 3, 1),
        (1, 2, 1),
        (1, 4, 0),
    ]
