"""Public data and worked cases, which live beside the checkout and not in it."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("SHARED_DATA") or ROOT.parent / "shared")


def _absent(name):
    return f"{name} is not in the shared data folder (set SHARED_DATA)"


def shared_cases(name, parse):
    """Parameters from a file's text, or one that skips with the reason."""
    if not (SHARED / name).exists():
        return [pytest.param(None, id="absent", marks=pytest.mark.skip(reason=_absent(name)))]
    return parse((SHARED / name).read_text(encoding="utf-8"))


def shared_file(name):
    if not (SHARED / name).exists():
        pytest.skip(_absent(name))
    return SHARED / name


def fontana_week():
    """The meter file, and its worked bills by mechanism."""
    bills = json.loads(shared_file("cases/fontana-week-bills.json").read_text())["bills"]
    return shared_file("data/communities/fontana_17_homes_week.csv"), bills
