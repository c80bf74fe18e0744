import pytest

from tests.support.meters import saved
from tests.support.platform import HOUR, NOON
from wattfair.market.errors import InputError
from wattfair.readers.prices import PriceInput, read_price
from wattfair.readers.tables.options import Findings, ReadOptions

HOURLY = "timestamp,price\n" + "".join(f"2026-06-01T{hour}:00:00Z,-0.{hour}\n" for hour in (11, 12, 13))


def prices(path, start=NOON, end=NOON + 2 * HOUR, findings=None, **given):
    options = ReadOptions(timezone="Europe/Vienna")
    found = read_price(
        PriceInput("--retail", str(path), **given), range(start, end), options, findings or Findings()
    )
    return [step.price for step in found.steps]


@pytest.mark.parametrize(
    ("content", "given"),
    [
        (HOURLY, {}),
        ("time,price_eur_per_mwh\n2026-06-01T12:00Z,-120\n2026-06-01T13:00Z,-130\n", {}),
        (
            "Tag;Von;Bis;Preis [ct/kWh]\n01.06.2026;14:00;15:00;-12,0\n01.06.2026;15:00;16:00;-13,0\n",
            {},
        ),
        ("time,DE\n2026-06-01T13:00Z,-330\n2026-06-01T12:00Z,-320\n", {"unit": "MWh", "markup": 0.2}),
    ],
    ids=["kWh", "MWh", "cents", "flags"],
)
def test_a_price_file(tmp_path, content, given):
    assert prices(saved(tmp_path, content), **given) == [-0.12, -0.13]


def test_prices_must_cover_the_readings(tmp_path):
    path = saved(tmp_path, HOURLY)
    with pytest.raises(InputError, match="prices end at 2026-06-01T14:00:00Z"):
        prices(path, end=NOON + 2 * HOUR + 1)
    with pytest.raises(InputError, match="no price for 2026-06-01T10:00:00Z"):
        prices(path, start=NOON - 2 * HOUR)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HOURLY.replace("-0.12", ""), "line 3: the price is missing"),
        (HOURLY + "2026-06-01T14:00:00+02:00,5\n", "line 5: an earlier line"),
    ],
)
def test_a_bad_price_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        prices(saved(tmp_path, content))


def test_a_gap_and_a_doubtful_unit_are_reported(tmp_path):
    findings = Findings()
    content = "timestamp,price\n" + "".join(
        f"2026-06-01T{hour:02}:00Z,80\n" for hour in range(24) if hour != 13
    )
    assert prices(saved(tmp_path, content), findings=findings) == [80]
    assert ["--price-unit" in findings.warnings[0], "holds through it" in findings.warnings[1]] == [
        True,
        True,
    ]
