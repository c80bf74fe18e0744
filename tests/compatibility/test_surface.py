"""Today's public surface contains that of every recorded release. Never edit a list to make this pass."""

import json
from pathlib import Path
from typing import Literal

import click
import pytest
from fastapi import FastAPI
from pydantic import create_model

from tests.compatibility.surface import breaks, commands, parameters, routes, surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


def test_everything_public_in_an_earlier_release_is_still_there():
    today = surface()
    assert RELEASES
    found = [
        f"{path.stem}: {each}" for path in RELEASES for each in breaks(json.loads(path.read_text()), today)
    ]
    assert not found, "\n".join(found)


def assert_notices(old, new, complaint):
    found = breaks(old, new)
    assert any(complaint in each for each in found) if complaint else not found, found


def test_a_removed_name_is_noticed_and_a_new_one_is_not():
    assert breaks({"clear()": {}}, {"settle()": {"book": ["required"]}}) == ["clear(): gone"]


@pytest.mark.parametrize(
    ("later", "complaint"),
    [
        (lambda book, k=0.5, gap=None: 0, None),
        (lambda book=None, k=0.5: 0, None),
        (lambda book: 0, "k is gone"),
        (lambda orders, k=0.5: 0, "book is gone"),
        (lambda book, k=0.6: 0, "k had ['= 0.5']"),
        (lambda book, gap=None, k=0.5: 0, "k had ['at 1']"),
        (lambda book, *, k=0.5: 0, "k had ['at 1']"),
        (lambda book, /, k=0.5: 0, "book had ['named']"),
        (lambda book, k: 0, "k is newly required"),
        (lambda book, k=0.5, *, gap: 0, "gap is newly required"),
    ],
)
def test_changes_to_a_function(later, complaint):
    assert_notices({"f": parameters(lambda book, k=0.5: 0)}, {"f": parameters(later)}, complaint)


def command(*more, names=("--rule", "-r"), choices="ab", default="a"):
    rule = click.Option(names, type=click.Choice(list(choices)), default=default)
    return dict(commands(click.Command("clear", params=[rule, *more])))


@pytest.mark.parametrize(
    ("later", "complaint"),
    [
        (command(click.Option(["--gap"]), choices="abc"), None),
        (command(names=["--rule"]), "-r is gone"),
        (command(choices="a"), "had ['may be b']"),
        (command(default="b"), "had [\"= 'a'\"]"),
        (command(click.Option(["--gap"], required=True)), "--gap is newly required"),
        (command(click.Argument(["book"])), "argument 0 is newly required"),
    ],
)
def test_changes_to_a_command(later, complaint):
    assert_notices(command(), later, complaint)


def api(path="/bids", order=(), answer=()):
    # Nested, as most fields of the real bodies are.
    body = create_model("Bid", orders=list[create_model("Order", **{"kwh": float, **dict(order)})])
    view = create_model("View", **{"price": float, **dict(answer)})

    def bid(bid: body) -> view: ...

    app = FastAPI()
    app.post(path)(bid)
    return dict(routes(app.openapi()))


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"order": {"note": (str, "")}, "answer": {"rank": int}}, None),
        ({"order": {"kwh": (float | None, None)}}, None),
        ({"order": {"limit": (create_model("Limit", kwh=float) | None, None)}}, None),
        ({"path": "/offers"}, "POST /bids: gone"),
        ({"order": {"side": Literal["buy"]}}, "orders[]: side is newly required"),
        ({"order": {"kwh": str}}, "kwh had ['number']"),
        ({"answer": {"price": float | None}}, "price had ['number']"),
        ({"answer": {"price": (float, 0)}}, "price had ['always']"),
    ],
)
def test_changes_to_a_route(changes, complaint):
    assert_notices(api(), api(**changes), complaint)
