import gzip

import numpy as np
import pytest

from wattfair.errors import InputError
from wattfair.files.meters import read_meters
from wattfair.files.prices import read_price
from wattfair_schemas.base import slot_start

NOON = slot_start("2026-06-01T12:00:00Z")
HEADER = "timestamp,participant,consumption_kwh,generation_kwh\n"
ROWS = """2026-06-01T14:00:00+02:00,Zoë,1.5,0
2026-06-01T14:00:00+02:00,ben,0.25,2
2026-06-01T15:00:00+02:00,Zoë,0.5,0
"""
CLEAN = HEADER + ROWS


def saved(tmp_path, content):
    path = tmp_path / "file.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        "Export of our street\n\n" + HEADER.upper() + ROWS + ",,,\n",
        CLEAN + CLEAN,
        HEADER + "".join(reversed(ROWS.splitlines(keepends=True))),
    ],
    ids=lambda _: "",
)
def test_a_meter_file_as_people_save_it(tmp_path, content):
    meters = read_meters(saved(tmp_path, content))
    assert (meters.participants, meters.first_start, meters.interval_seconds) == (["Zoë", "ben"], NOON, 3600)
    np.testing.assert_array_equal(meters.net_kwh, [[1.5, -1.75], [0.5, np.nan]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1.5", "lots"), "line 2, consumption_kwh: 'lots' is not a finite number"),
        (CLEAN.replace("1.5", "nan"), "line 2, consumption_kwh: 'nan' is not a finite number"),
        (CLEAN.replace("1.5", '"1,500"'), "line 2, consumption_kwh: '1,500' may have thousands or decimals"),
        (CLEAN.replace("1.5", "-1"), "line 2, consumption_kwh: -1 is not between 0"),
        (CLEAN.replace("1.5", "1,5"), "line 2: it has more values"),
        (CLEAN.replace("+02:00", ""), "line 2, timestamp: .* has no UTC offset"),
        (CLEAN + "2026-06-01T12:00:00Z,ben,9,9", "line 5, timestamp: line 3 has other values"),
        (CLEAN.replace(",generation_kwh", ",solar"), "no column generation_kwh"),
        (CLEAN.encode("cp1252"), "line 2: this is not Unicode"),
        (HEADER, "no readings"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cannot read it"),
    ],
    ids=lambda _: "",
)
def test_a_bad_meter_file_is_refused_with_place_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"file.csv.*{message}"):
        read_meters(saved(tmp_path, content))


def test_hourly_rows_among_quarter_hourly_ones_are_not_taken_for_gaps(tmp_path):
    rows = [
        f"2026-06-01T1{q // 4}:{q % 4 * 15:02}:00Z,{name},1,0\n"
        for q in range(12)
        for name in "ab"
        if name == "a" or q % 4 == 0
    ]
    with pytest.raises(InputError, match="b has intervals of 3600 s"):
        read_meters(saved(tmp_path, HEADER + "".join(rows)))


def test_prices_must_cover_the_readings(tmp_path):
    path = str(
        saved(
            tmp_path, "timestamp,price\n" + "".join(f"2026-06-01T{h}:00:00Z,-0.{h}\n" for h in (11, 12, 13))
        )
    )
    assert [step.price for step in read_price("--retail", path, NOON, NOON + 7200).steps] == [-0.12, -0.13]
    with pytest.raises(InputError, match="prices end at 2026-06-01T14:00:00Z"):
        read_price("--retail", path, NOON, NOON + 7201)
    with pytest.raises(InputError, match="no price for 2026-06-01T10:00:00Z"):
        read_price("--retail", path, NOON - 7200, NOON)
