"""Public data and worked cases, which live beside the checkout and not in it."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("SHARED_DATA") or ROOT.parent / "shared")


def shared_file(name):
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is not in the shared data folder (set SHARED_DATA)")
    return SHARED / name


def fontana_week():
    """The meter file, and its worked bills by mechanism."""
    bills = json.loads(shared_file("cases/fontana-week-bills.json").read_text())["bills"]
    return shared_file("data/communities/fontana_17_homes_week.csv"), bills
