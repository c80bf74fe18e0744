"""Grid operators' files that state what was shared."""

import numpy as np
import pytest

from tests.support.shared import shared_file
from wattfair import InputError
from wattfair.readers.meters.reader import read_meters, read_series
from wattfair.readers.tables.options import Findings, ReadOptions

EDC = """Datum;Cas od;Cas do;IN-11-D;OUT-11-D;IN-22-O;OUT-22-O;IN-11-O;OUT-11-O
01.05.2026;12:00;12:15;1,5;0,5;-1,25;-0,25;0,0;0,0;
01.05.2026;12:15;12:30;0,2;0,0;-0,15;0,0;-0,3;-0,25;
"""
USE, OWN = "Gesamtverbrauch lt. Messung [KWH]", "Eigendeckung gemeinschaftliche Erzeugung [KWH]"
MADE = "Gesamte gemeinschaftliche Erzeugung [KWH]"
EDA = f"""MeteringpointID;C;MM;C;MM;C;MM;P;MM;P;MM;P;MM;P;MM;TOTAL;TOTAL
Metercode;{USE};;Anteil gemeinschaftliche Erzeugung [KWH];;{OWN};;{MADE};;\
Erzeugung lt. Messung entsprechend dem Teilnahmefaktor und EC-ID [KWH];;\
Restüberschuss bei EG und je ZP [KWH];;\
Gesamt/Überschusserzeugung, Gemeinschaftsüberschuss [KWH];;{USE};{OWN}
01.04.2024 12:00:00;1;L1;3;L1;1;L1;3;L1;;;;;2;L1;1;1
01.04.2024 12:15:00;1;L1;2;L1;0,5;L3;4;L1;2;L1;1,5;L1;3;L1;1;0,5
01.04.2024 12:30:00;1;L1;;;;;0;L1;;;;;0,1;L1;1;0
01.04.2024 12:45:00;1;L1;2;L1;2;L1;1;L1;;;;;0;L1;1;2
"""


def read(reader, text, tmp_path, **options):
    (path := tmp_path / "report.csv").write_text(text, encoding="utf-8")
    findings = Findings()
    return reader(path, ReadOptions(**options), findings), "\n".join(findings.warnings)


def stated(series, name):
    readings = series.of([name]).readings
    return readings.stated_in.tolist(), readings.stated_out.tolist()


def test_edc_states_each_point_before_and_after_sharing(tmp_path):
    meters, warnings = read(read_meters, EDC, tmp_path)
    assert (meters.participants, str(meters.zone), warnings) == (["11", "22"], "Europe/Prague", "")
    assert meters.consumption_kwh.tolist() == [[0, 1.25], [0.3, 0.15]]
    assert meters.generation_kwh.tolist() == [[1.5, 0], [0.2, 0]]
    assert np.nan_to_num(meters.shared_kwh).tolist() == [[[0, 1], [0.05, 0.15]], [[1, 0], [0.2, 0]]]
    assert not meters.is_gross.any()
    series, _ = read(read_series, EDC, tmp_path)
    assert stated(series, "11") == ([1, 50_001], [1_000_001, 200_001])
    assert stated(series, "22") == ([1_000_001, 150_001], [0, 0])


def test_longer_intervals_add_up_what_was_shared(tmp_path):
    meters, _ = read(read_meters, EDC, tmp_path, interval_seconds=1800)
    assert np.nan_to_num(meters.shared_kwh).tolist() == [[[0.05, 1.15]], [[1.2, 0]]]


def test_a_repeated_row_must_repeat_its_allocation(tmp_path):
    last = EDC.splitlines()[-1]
    assert stated(read(read_series, EDC + last, tmp_path)[0], "22")[0] == [1_000_001, 150_001]
    with pytest.raises(InputError, match="has another value for the same time"):
        read(read_series, EDC + last.replace("-0,15;0,0", "-0,15;-0,1"), tmp_path)


def test_eda_with_participation_factors_blanks_and_impossible_values(tmp_path):
    series, warnings = read(read_series, EDA, tmp_path)
    assert series.names == ["C", "P"]
    assert stated(series, "C")[0] == [1_000_001, 500_001, 0, 1_000_001]
    assert stated(series, "P")[1] == [1_000_001, 500_001, 1, 1_000_001]
    assert series.of(["C"]).readings.is_estimated.tolist() == [0, 1, 0, 0]
    assert f"line 5, {OWN} of C: the grid operator does not say what was shared" in warnings
    assert f"line 6, {OWN} of C: the grid operator shares more than was metered" in warnings
    assert "leaves more over than was metered" in warnings


def test_a_report_that_lost_a_row_or_a_column_is_not_misread(tmp_path):
    assert read(read_series, EDA.replace("pointID", " point ID"), tmp_path)[0].names == ["C", "P"]
    with pytest.raises(InputError, match="says whose each column is"):
        read(read_series, EDA.split("\n", 1)[1], tmp_path)
    _, warnings = read(read_series, EDC.replace("OUT-22-O", "note"), tmp_path)
    assert "IN-22-O of 22: the grid operator does not say what was shared" in warnings


def test_a_plain_file_states_nothing(tmp_path):
    text = "timestamp,participant,import_kwh,export_kwh\n2026-05-01T00:00Z,a,1,0\n"
    assert read(read_meters, text, tmp_path)[0].shared_kwh is None
    assert stated(read(read_series, text, tmp_path)[0], "a") == ([0], [0])


def test_the_austrian_month_adds_up_to_the_reports_own_totals():
    path = shared_file("data/allocations/at_eda_2023_08.xlsx")
    meters = read_meters(path, ReadOptions(), findings := Findings())
    assert findings.warnings == []
    assert meters.consumption_kwh.shape == (2976, 9)
    received, given = np.nansum(meters.shared_kwh, axis=(1, 2))
    assert (received, given) == pytest.approx((162.191014, 2668.237 - 2506.046221), abs=1e-7)
    series = read_series(path, ReadOptions(), Findings())
    assert np.maximum(series.of(series.names).readings.stated_in - 1, 0).sum() == 162_191_014


def test_the_newer_austrian_layout():
    meters = read_meters(shared_file("data/allocations/at_eda_2024_layout.xlsx"), ReadOptions(), Findings())
    assert len(meters.participants) == 7
    assert meters.shared_kwh[0, 0, :6].tolist() == [0.020107, 0.012992, 0.011104, 0.000661, 0.04186, 0.033276]
    assert meters.shared_kwh[1, :3, 6].tolist() == [0.12, 0.93, 2.84]
