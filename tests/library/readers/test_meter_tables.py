"""The general table reader, on generated layouts that no description covers."""

import gzip
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from tests.support.meters import read, saved
from wattfair.market.errors import InputError
from wattfair.readers.meters.plain_form import write_plain_form
from wattfair.readers.tables import text

VIENNA = ZoneInfo("Europe/Vienna")
QUARTER = timedelta(minutes=15)
HEADER = "timestamp,participant,consumption_kwh,generation_kwh\n"
ROWS = """2026-06-01T14:00:00+02:00,Zoë,1.5,0
2026-06-01T14:00:00+02:00,ben,0.25,2
2026-06-01T15:00:00+02:00,Zoë,0.5,0
"""
PLAIN = HEADER + ROWS


def generated(first_day, days=2):
    """Local starts, ends, imports and exports for whole days."""
    midnight = datetime.fromisoformat(first_day).replace(tzinfo=VIENNA)
    start, end = midnight.astimezone(UTC), (midnight + timedelta(days=days)).astimezone(UTC)
    edges = [(start + n * QUARTER).astimezone(VIENNA) for n in range((end - start) // QUARTER + 1)]
    random = np.random.default_rng(1)
    return list(
        zip(edges, edges[1:], *(random.integers(0, 1500, (2, len(edges))) / 1000).tolist(), strict=False)
    )


def comma(number):
    return f"{number:.3f}".replace(".", ",")


def period_of(start):
    return 1 + int(start.timestamp() - start.replace(hour=0, minute=0, fold=0).timestamp()) // 900


LAYOUTS = {
    "german": (
        "Datum;Uhrzeit;Netzbezug [kWh];Einspeisung [kWh]",
        lambda s, e, i, x: f"{s:%d.%m.%Y;%H:%M};{comma(i)};{comma(x)}",
    ),
    "french": (
        "Fin de période;Soutirage (W);Injection (W)",
        lambda s, e, i, x: f"{e:%d/%m/%Y %H:%M};{i * 4000:.0f};{x * 4000:.0f}",
    ),
    "dutch": (
        "Van;Tot;Levering Wh;Teruglevering Wh",
        lambda s, e, i, x: f"{s:%d-%m-%Y %H:%M};{e:%d-%m-%Y %H:%M};{i * 1000:.0f};{x * 1000:.0f}",
    ),
    "italian": (
        "Data\tOra\tPrelievo kWh\tImmissione kWh",
        lambda s, e, i, x: f"{s:%d/%m/%y}\t{s:%H.%M}\t{comma(i)}\t{comma(x)}",
    ),
    "units apart": ("Start,Import k Wh,Export kW h", lambda s, e, i, x: f"{s.isoformat()},{i},{x}"),
    "polish": ("Data|Pobór [kWh]|Oddanie [kWh]", lambda s, e, i, x: f"{s:%Y-%m-%d %H:%M}|{i}|{x}"),
    "american": (
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST",
        lambda s, e, i, x: f"Usage,{s:%m/%d/%Y,%I:%M %p},{e - QUARTER / 15:%I:%M %p},{i},{x},$0.10",
    ),
    "range": (
        "Zeitraum;Verbrauch kWh;Erzeugung kWh",
        lambda s, e, i, x: f"{s:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M};{comma(i)};{comma(x)}",
    ),
    "month names": ("Time,Load (kW),PV (kW)", lambda s, e, i, x: f'"{s:%a, %d %b %Y %H:%M}",{i * 4},{x * 4}'),
    "epoch": (
        "ts,import_wh,export_wh",
        lambda s, e, i, x: f"{s.timestamp():.0f},{i * 1000:.0f},{x * 1000:.0f}",
    ),
    "utc": ("Time (UTC),1.29.0 kWh,2.29.0 kWh", lambda s, e, i, x: f"{s.astimezone(UTC):%Y%m%d%H%M},{i},{x}"),
    "labels": (
        "Zeit;Richtung;Wert;Einheit",
        lambda s, e, i, x: f"{s:%F %R};Bezug;{comma(i)};kWh\n{s:%F %R};Einspeisung;{x * 1000:.0f};Wh",
    ),
    "tariffs": (
        "Start;Import T1;Import T2;Export\n;kWh;kWh;kWh",
        lambda s, e, i, x: f"{s.isoformat()};{i / 2};{i / 2};{x}",
    ),
    "total and parts": (
        "Start,Import kWh,Import peak kWh,Export kWh,Generation kWh",
        lambda s, e, i, x: f"{s.isoformat()},{i},{i},{x},9",
    ),
    "negative exports": ("Start,From grid kWh,To grid kWh", lambda s, e, i, x: f"{s.isoformat()},{i},{-x}"),
    "end on the same date": (
        "Day,End time,Import kWh,Export kWh",
        lambda s, e, i, x: f"{s:%Y-%m-%d},{e:%H:%M},{i},{x}",
    ),
    "end by the old clock": (
        "End,Import kWh,Export kWh",
        lambda s, e, i, x: f"{s.replace(tzinfo=None) + QUARTER},{i},{x}",
    ),
    "periods": (
        "Fecha;Periodo;Consumo kWh;Excedentes kWh",
        lambda s, e, i, x: f"{s:%Y/%m/%d};{period_of(s)};{i};{x}",
    ),
}


def assert_reads_as(path, rows, **options):
    meters, _ = read(path, timezone="Europe/Vienna", **options)
    assert meters.starts == range(int(rows[0][0].timestamp()), int(rows[-1][1].timestamp()), 900)
    np.testing.assert_allclose(
        np.hstack([meters.consumption_kwh, meters.generation_kwh]), [row[2:] for row in rows], atol=1e-9
    )


@pytest.mark.parametrize(
    "day", ["2026-06-01", "2026-03-28", "2026-10-24"], ids=["summer", "23 hours", "25 hours"]
)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_we_have_no_description_of(tmp_path, layout, day):
    header, line = LAYOUTS[layout]
    rows = generated(day)
    assert_reads_as(saved(tmp_path, "\n".join([header, *(line(*row) for row in rows)])), rows)


@given(
    st.sampled_from(["german", "dutch", "labels", "american"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([[], ["Zählerdaten für Köln", "Stand;01.01.2027", ""]]),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_however_it_is_saved(tmp_path_factory, layout, encoding, newline, titles, choices):
    (header, line), rows = LAYOUTS[layout], generated("2026-10-25", days=1)
    newest_first, zipped, twice = choices
    lines = [header, *(line(*row) for row in (rows[::-1] if newest_first else rows))] * (1 + twice)
    content = "\n".join([*titles, *lines, "", "Thank you"]).replace("\n", newline).encode(encoding)
    assert_reads_as(
        saved(tmp_path_factory.mktemp("saved"), gzip.compress(content) if zipped else content), rows
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_blocks_may_end_anywhere(tmp_path, monkeypatch, encoding):
    (header, line), rows = LAYOUTS["german"], generated("2026-10-25", days=1)
    content = "\r\n".join(["Zähler", header, *(line(*row) for row in rows)])
    monkeypatch.setattr(text, "BLOCK_BYTES", 97)
    assert_reads_as(saved(tmp_path, content.encode(encoding)), rows)
    with pytest.raises(InputError, match="line 103, "):
        read(saved(tmp_path, (content + "\r\n26.10.2026;00:00;x;0").encode(encoding)), timezone="UTC")


def test_a_workbook_with_real_dates_and_times(tmp_path):
    rows = generated("2026-10-24")
    with xlsxwriter.Workbook(tmp_path / "home.xlsx") as book:
        book.add_worksheet("About").write(0, 0, "Our home")
        sheet, day, clock = (
            book.add_worksheet(),
            *(book.add_format({"num_format": f}) for f in ("d/m/yy", "h:mm")),
        )
        sheet.write_row(2, 1, ["Date", "Time", "Import kWh", "Export kWh"])
        for number, (start, _, *energy) in enumerate(rows, 3):
            sheet.write_datetime(number, 1, start.date(), day)
            sheet.write_datetime(number, 2, start.time(), clock)
            sheet.write_row(number, 3, energy)
    assert_reads_as(tmp_path / "home.xlsx", rows)


@pytest.mark.parametrize("kind", [pl.Float32, pl.Float64])
def test_parquet_with_typed_columns(tmp_path, kind):
    rows = generated("2026-10-24")
    frame = pl.DataFrame(rows, ["start", "end", "import_kwh", "export_kwh"], orient="row")
    frame.cast({pl.Float64: kind}).write_parquet(tmp_path / "home [1].parquet")
    assert_reads_as(tmp_path / "home [1].parquet", rows)


def test_a_row_for_each_day(tmp_path):
    rows = generated("2026-06-01")
    lines = [["Day", "Type", *(f"{row[0]:%H:%M}-{row[1]:%H:%M}" for row in rows[:96])]]
    lines += [
        [f"{rows[n][0]:%F}", label, *(str(row[at]) for row in rows[n : n + 96])]
        for n in (0, 96)
        for label, at in (("Import", 2), ("Export", 3))
    ]
    assert_reads_as(saved(tmp_path, "\n".join(map(",".join, lines))), rows, unit="kWh")


def test_cumulative_registers(tmp_path):
    rows = generated("2026-03-28")
    registers = np.cumsum([(5000, 0), *(row[2:] for row in rows)], axis=0)
    times = [rows[0][0], *(row[1] for row in rows)]
    lines = [f"{time:%F %T},{i:.3f},{x:.3f}" for time, (i, x) in zip(times, registers, strict=True)]
    assert_reads_as(saved(tmp_path, "\n".join(["time,import kWh,export kWh", *lines])), rows)


def test_a_register_that_dips_was_misread(tmp_path):
    lines = [f"2026-06-01T{hour:02}:00Z,{0 if hour == 3 else 5000 + hour}" for hour in range(8)]
    meters, warnings = read(saved(tmp_path, "\n".join(["time,import kWh", *lines])), cumulative=True)
    np.testing.assert_array_equal(meters.consumption_kwh[:, 0], [1] * 7)
    assert "line 5, import kWh: the register falls or leaps and then comes back" in warnings


@pytest.mark.parametrize(
    ("header", "values", "expected"),
    [
        ("ana (kWh),ben (kWh),Total (kWh)", "1,-2,-1", {"ana": 1, "ben": -2}),
        ("home_1_load_kwh,home_1_pv_kwh,home_2_load_kwh", "1,3,2", {"home_1": -2, "home_2": 2}),
        ("Ana import kWh,Ana export kWh,Ben import kWh,Ben export kWh", "1,0,0,2", {"Ana": 1, "Ben": -2}),
        ("Verbrauch kWh,Verbrauch Pumpe kWh,Verbrauch Herd kWh,Eigenverbrauch kWh", "5,1,2,1", {"home": 5}),
        (
            "Consumption kWh,Production kWh,Self-consumption kWh,Gas kWh,Price per kWh",
            "5,1,1,7,0.3",
            {"home": 4},
        ),
    ],
)
def test_wide_tables_count_each_home_and_each_kwh_once(tmp_path, header, values, expected):
    meters, _ = read(
        saved(tmp_path, f"start,{header}\n2026-06-01T00:00Z,{values}\n2026-06-01T01:00Z,{values}\n")
    )
    assert dict(zip(meters.participants, meters.net_kwh[0], strict=True)) == expected


@pytest.mark.parametrize(
    ("content", "message", "settled_by", "total"),
    [
        ("start,kWh\n2026-06-01 00:00,1\n", "line 2: .* no UTC offset.*--timezone", {"timezone": "UTC"}, 1),
        (
            "start,kWh\n01/02/2026 00:00Z,1\n01/02/2026 01:00Z,1\n",
            "line 2: .*day or the month.*--date-order",
            {"date_order": "dmy"},
            2,
        ),
        ("start,value\n2026-06-01T00:00Z,500\n", "what unit 'value' is in.*--unit", {"unit": "Wh"}, 0.5),
        (
            "start;Wh\n2026-06-01T00:00Z;850\n2026-06-01T01:00Z;1.150\n",
            "line 3, Wh: .*--decimal",
            {"decimal": ","},
            2,
        ),
        ('start,kWh\n2026-06-01T00:00Z,"1,500"\n', "line 2, kWh: .*--decimal", {"decimal": ","}, 1.5),
        (
            "start,id,A,B\n2026-06-01T00:00Z,x,1,2\n",
            "--column import=NAME",
            {"columns": (("import", "b"),), "unit": "kWh"},
            2,
        ),
        (
            "start,Тип,kWh\n2026-06-01T00:00Z,ж,1\n".encode("cp1251"),
            "line 1: .*--encoding",
            {"encoding": "cp1251"},
            1,
        ),
        (
            "start,flat,kWh\n2026-06-01T00:00Z,a,1\n2026-06-01T00:00Z,b,2\n",
            "line 3.*line 2.*--column participant",
            {"columns": (("participant", "2"),)},
            3,
        ),
        ("2026-06-01T00:00Z,1\n2026-06-01T01:00Z,2\n", "--unit", {"unit": "kW"}, 3),
    ],
    ids=[
        "zone",
        "date order",
        "unit",
        "thousands",
        "decimals",
        "columns",
        "encoding",
        "participant",
        "no header",
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(tmp_path, content, message, settled_by, total):
    with pytest.raises(InputError, match=f"home.csv.*{message}"):
        read(saved(tmp_path, content))
    assert np.nansum(read(saved(tmp_path, content), **settled_by)[0].consumption_kwh) == total


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("1.5", "lots"), "line 2, consumption_kwh: 'lots' is not a finite number"),
        (PLAIN.replace("1.5", "inf"), "line 2, consumption_kwh: 'inf' is not a finite number"),
        (PLAIN.replace("1.5", "-1"), "line 2, consumption_kwh: -1 kWh is not between 0"),
        (PLAIN.replace("1.5", "1,5"), "line 2: it has more values"),
        (PLAIN.replace("06-01T15", "06-31T15"), "line 4: .* is not a real date"),
        (PLAIN.replace("2026-06-01T15:00:00+02:00", "soon"), "line 4: 'soon' is not a date"),
        (PLAIN.replace("2026-06-01T15:00:00+02:00", ""), "line 4: the date is missing"),
        (PLAIN.replace("ben", ""), "line 3, participant: the value is missing"),
        (PLAIN.replace("ben", "b\x1bn"), "line 3.* printable characters"),
        (PLAIN + "2026-06-01T12:00:00Z,ben,9,2", "line 5, .*line 3, .* has another value"),
        (PLAIN + "timestamp,participant,generation_kwh,consumption_kwh\n", "line 5: another header"),
        (
            PLAIN.replace("2026-06-01T15", "2926-06-01T15") + "2026-06-01T14:00:01+02:00,ben,1,1",
            "check its dates",
        ),
        ("start,kWh\n2026-03-29 02:30,1\n", "line 2: clocks in Europe/Vienna skip this time"),
        (
            "start,type,kWh\n2026-06-01T00:00Z,import,1\n2026-06-01T00:00Z,other,1\n",
            "line 3: cannot tell whether",
        ),
        (HEADER, "no readings"),
        ("", "no table of readings"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "cannot read it"),
        (b"PK\x03\x04 broken", "cannot read it as a workbook"),
        (b"PAR1 broken", "cannot read it as Parquet"),
    ],
    ids=lambda _: "",
)
def test_a_bad_file_is_refused_with_place_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"home.csv.*{message}"):
        read(saved(tmp_path, content), timezone="Europe/Vienna")


def test_the_plain_form_may_have_a_row_of_units(tmp_path):
    assert read(saved(tmp_path, HEADER + ",,kWh,kWh\n" + ROWS))[0].net_kwh[0].tolist() == [1.5, -1.75]


def test_gaps_repeats_and_blanks_are_reported(tmp_path):
    meters, warnings = read(
        saved(tmp_path, PLAIN + ROWS.splitlines()[1] + "\n2026-06-01T16:00:00+02:00,Zoë,n/a,1\nTotal,,9,9")
    )
    assert meters.participants == ["Zoë", "ben"]
    np.testing.assert_array_equal(meters.net_kwh, [[1.5, -1.75], [0.5, np.nan], [-1, np.nan]])
    for concern in (
        "line 5, consumption_kwh: repeated values count once: 1",
        "line 6, consumption_kwh: values are blank: 1",
        "line 7: rows of totals or text are passed over: 1",
        "ben: intervals have no reading: 2, the first at 2026-06-01T15:00:00+02:00",
        "Zoë: intervals are only partly read",
    ):
        assert concern in warnings


def test_mixed_interval_lengths_are_reported_and_lose_nothing(tmp_path):
    quarters = {"ana": range(64), "ben": range(0, 64, 4), "cy": [*range(0, 32, 4), *range(32, 64)]}
    lines = [
        f"2026-06-01T{q // 4:02}:{q % 4 * 15:02}:00Z,{name},1,0\n"
        for name, own in quarters.items()
        for q in own
    ]
    path = saved(tmp_path, HEADER + "".join(lines))
    meters, warnings = read(path, interval_seconds=3600)
    assert meters.consumption_kwh.tolist() == [[4, 1, 1]] * 8 + [[4, 1, 4]] * 8
    assert warnings.endswith("intervals of 900, 3600 s are mixed, and are brought to 3600 s (--interval)")
    meters, warnings = read(path)
    assert meters.consumption_kwh.tolist() == [[1, 0.25, 0.25]] * 32 + [[1, 0.25, 1]] * 32
    assert "ben: energy is spread evenly" in warnings


def test_a_folder_has_a_file_or_a_subfolder_for_each_home(tmp_path):
    def export(hour, kwh):
        return f"EAN;Start;kWh\n54321;2026-06-01T0{hour}:00Z;{kwh}\n54321;2026-06-01T0{hour + 1}:00Z;{kwh}\n"

    for name, content in {
        "ana.csv": export(0, 1),
        "ben/may.csv": export(0, 2),
        "ben/june.csv": export(1, 2),
        "notes.pdf": "",
        ".hidden.csv": "",
    }.items():
        saved(tmp_path, content, name)
    meters, warnings = read(tmp_path)
    assert meters.participants == ["ana", "ben"]
    np.testing.assert_array_equal(meters.consumption_kwh, [[1, 2], [1, 2], [np.nan, 2]])
    assert ("notes.pdf" in warnings, "count once: 1" in warnings, "hidden" in warnings) == (True, True, False)

    saved(tmp_path, export(0, 2).replace("kWh", "Import kWh"), "ben/again.csv")
    with pytest.raises(InputError, match="also has ben's import for this time"):
        read(tmp_path)


def test_the_plain_form_reads_back_the_same_and_holds_no_formula(tmp_path):
    meters, _ = read(saved(tmp_path, PLAIN.replace("ben", '"=SUM(1,2)"')))
    write_plain_form(meters, tmp_path / "plain.csv")
    assert '"\'=SUM(1,2)"' in (tmp_path / "plain.csv").read_text(encoding="utf-8")
    again, _ = read(tmp_path / "plain.csv")
    assert (again.participants, again.starts) == (["=SUM(1,2)", "Zoë"], meters.starts)
    np.testing.assert_array_equal(again.net_kwh, meters.net_kwh)
