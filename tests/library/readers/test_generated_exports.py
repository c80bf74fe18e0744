"""Given only the zone, a generated export is read exactly or refused, and few are refused."""

from collections import defaultdict

import numpy as np
import pytest

from tests.support.generated_exports.export import generate
from tests.support.generated_exports.layout import DAY
from tests.support.long_tests import LONG_TESTS
from tests.support.meters import read, saved
from wattfair.market.errors import InputError
from wattfair.readers.meters.reader import read_meters
from wattfair.readers.tables.options import Findings, ReadOptions

# The later seeds have rarer mixes of traits.
RARE = [466, 594, 661, 663, 1271, 1305, 1703, 1918, 2052]
RARE_ROLES = [975, 980, 1235, 1255, 1280, 1430, 1515, 1725, 2915]
SEEDS = range(3000) if LONG_TESTS else [*range(300), *RARE]


def difference(data, export):
    """How what was read differs from the truth, or None."""
    layout, edges, homes = export.layout, export.series.edges, export.series.homes
    if layout.withheld:
        return f"read without a {layout.withheld}"
    if len(data.participants) != len(homes) or (
        len(homes) > 1 and set(data.participants) != {h.id for h in homes}
    ):
        return f"homes {data.participants}"
    # Blank rows at the start may be left out.
    skipped = len(edges) - 1 - len(data.consumption_kwh)
    if not 0 <= skipped <= layout.blank_start:
        return f"{len(data.consumption_kwh)} intervals, not {len(edges) - 1}"
    if data.first_start != edges[skipped].timestamp():
        return f"starts {data.first_start - edges[skipped].timestamp():+.0f} s off"
    if data.interval_seconds != layout.step or (layout.step == DAY and data.end != edges[-1].timestamp()):
        return (
            f"intervals of {data.interval_seconds} s that end {data.end - edges[-1].timestamp():+.0f} s off"
        )
    for home in homes:
        column = data.participants.index(home.id) if len(homes) > 1 else 0
        for name, table, truth in (
            ("import", data.consumption_kwh, home.imports),
            ("export", data.generation_kwh, home.exports),
        ):
            found, expected = table[:, column].copy(), np.array(truth[skipped:]) / 1000
            blank = slice(layout.blank_start - skipped)
            found[blank] = np.nan_to_num(found[blank])
            if not np.allclose(found, expected, rtol=0, atol=1e-6):
                gaps = np.isnan(found).sum()
                return f"{name} {np.nansum(found):.3f} kWh with {gaps} gaps, not {expected.sum():.3f}"
    return None


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """A line for each seed, by what became of it."""
    folder, outcomes = tmp_path_factory.mktemp("exports"), defaultdict(list)
    for seed in SEEDS:
        export = generate(seed)
        try:
            data, _ = read(saved(folder, export.content, export.name), timezone=export.layout.zone)
        except InputError as error:
            outcome, detail = "rightly refused" if export.layout.withheld else "refused", error
        else:
            detail = difference(data, export)
            outcome = "misread" if detail else "right"
        outcomes[outcome].append(f"seed {seed} ({export.layout.shape}, {export.layout.language}): {detail}")
    return outcomes


@pytest.mark.parametrize("seed", sorted({*SEEDS[::5], *RARE_ROLES}))
def test_the_roles_that_are_shown_read_the_file_the_same_way(tmp_path, seed):
    export, findings = generate(seed), Findings()
    path, zone = saved(tmp_path, export.content, export.name), export.layout.zone
    if export.layout.withheld:
        with pytest.raises(InputError):
            read_meters(path, ReadOptions(zone), findings)
        assert findings.tables
        return
    read_meters(path, ReadOptions(zone), findings)
    columns = {
        str(table.first_column + number): role
        for table in findings.tables
        for number, role in enumerate(table.roles, 1)
    }
    if len(findings.tables) > 1:
        assert None not in columns.values()
        return
    labels = tuple((role, text) for text, role in findings.tables[0].labels.items())
    shown = {"timezone": zone, "columns": tuple((r, n) for n, r in columns.items()), "labels": labels}
    try:
        again, _ = read(path, **shown)
    except InputError as error:
        # Only a column that is now ignored showed the mark. Trusting it could cost a factor of 1,000.
        if "may have decimals or thousands" not in str(error):
            raise
        again, _ = read(path, **shown, decimal=export.layout.decimal_mark)
    assert difference(again, export) is None


def test_no_generated_export_is_misread(outcomes):
    assert not outcomes["misread"], "\n".join(outcomes["misread"])


def test_nine_in_ten_need_only_the_zone(outcomes):
    assert len(outcomes["right"]) >= 0.9 * len(SEEDS), "\n".join(outcomes["refused"])


def test_a_few_withhold_their_unit_or_direction_and_are_refused(outcomes):
    assert 0 < len(outcomes["rightly refused"]) < 0.08 * len(SEEDS)
