"""What the check of a grid operator's allocation found, as data and as a sentence."""

from collections import Counter
from datetime import datetime, tzinfo
from typing import Any

from wattfair.families import Checked
from wattfair.market.millionths import MILLION

MOST_DAYS_NAMED = 31


def as_dict(checked: Checked, zone: tzinfo) -> dict[str, Any]:
    return {
        "intervals": checked.intervals,
        "days": _by_day(checked, zone),
        "differences": [
            {
                "start": datetime.fromtimestamp(start, zone).isoformat(),
                "members": each.members,
                "participant": each.participant,
                "stated_in_kwh": each.stated_micro_kwh[0] / MILLION,
                "computed_in_kwh": each.computed_micro_kwh[0] / MILLION,
                "stated_out_kwh": each.stated_micro_kwh[1] / MILLION,
                "computed_out_kwh": each.computed_micro_kwh[1] / MILLION,
            }
            for start, each in checked.departures.items()
        ],
    }


def as_sentence(checked: Checked, zone: tzinfo) -> str:
    if not checked.departures:
        return f"The grid operator's figures follow the key in all {checked.intervals:,} intervals."
    days = [f"{day} ({count})" for day, count in _by_day(checked, zone).items()]
    more = f" and {len(days) - MOST_DAYS_NAMED} more days" * (len(days) > MOST_DAYS_NAMED)
    return (
        f"The grid operator's figures depart from the key in {len(checked.departures):,} of "
        f"{checked.intervals:,} intervals, on {', '.join(days[:MOST_DAYS_NAMED])}{more}. "
        "The bills follow the operator."
    )


def _by_day(checked: Checked, zone: tzinfo) -> dict[str, int]:
    return dict(Counter(f"{datetime.fromtimestamp(start, zone):%Y-%m-%d}" for start in checked.departures))
