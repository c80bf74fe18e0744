"""What a key's file may say."""

import pytest
from pydantic import ValidationError

from wattfair_schemas.base import describe
from wattfair_schemas.keys import KEY_PRESETS, SharingKey

PAIRS = {"a": [["p", 0.5], ["q", [0.25, "1/3"]]]}


def key_of(**written):
    return SharingKey.model_validate({"price": 0.1} | written)


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ({}, "key: choose dynamic"),
        ({"preset": "Atlantis"}, "preset: there is no preset 'Atlantis'; choose from Austria (AT)"),
        ({"key": "static"}, "shares: static needs them"),
        ({"preset": "ES"}, "shares: static needs them"),
        ({"preset": "DE", "key": "rounds"}, "shares: rounds needs them"),
        ({"key": "dynamic", "shares": {"a": 1}}, "shares: dynamic has none"),
        ({"key": "static", "shares": PAIRS}, "shares: a: static takes shares"),
        ({"key": "rounds", "shares": {"a": 1}}, "shares: a: rounds takes [producer, share] pairs"),
        ({"key": "static", "shares": {"a": 0.6, "b": "1/2"}}, "total 1.1, which is over 1"),
        ({"key": "static", "shares": {"a": [0.5, 0.6], "b": 0.5}}, "total 1.1 in interval 2"),
        ({"key": "static", "shares": {"a": 0.66667, "b": 0.33334}}, 'write exact fractions like "1/7"'),
        ({"key": "static", "shares": {"a": [0, 0], "b": [0, 0, 0]}}, "equally long, but have 2 and 3"),
        ({"key": "static", "shares": {"a": 25}}, "shares: a: 25 is not between 0 and 1"),
        ({"key": "static", "shares": {"a": float("nan")}}, "shares: a: nan is not between 0 and 1"),
        ({"key": "static", "shares": {"a": "1/0"}}, "shares: a: '1/0' is no share"),
        ({"key": "static", "shares": {"a": True}}, "shares: a: 'True' is no share"),
        ({"key": "static", "shares": {"a": []}}, "shares: a: a list has one number for each interval"),
        ({"key": "static", "shares": {"a": 1e-300}}, "too fine"),
        ({"key": "rounds", "shares": PAIRS | {"b": [["p", 0.6]]}}, "those of p's export total 1.1"),
        ({"key": "rounds", "shares": {"a": [["p", 0.1], ["p", 0.1]]}}, "a names a producer twice"),
        ({"key": "rounds", "shares": {"a": [["p"]]}}, "a: write each pair as a producer and a share"),
        ({"key": "rounds", "shares": PAIRS, "options": {"step_kwh": 1e-7}}, "at most six decimals"),
        ({"key": "dynamic", "options": {"factors": {"a": 1.5}}}, "options.factors: a: 1.5 is not between"),
        ({"key": "dynamic", "options": {"pool": "capped"}}, "options.pool: it applies to static"),
        ({"key": "dynamic", "options": {"producer_order": ["p", "p"]}}, "names a producer twice"),
        ({"key": "dynamic", "options": {"windows": 4}}, "options.windows: Extra inputs"),
        ({"key": "static", "shares": {"a": 1}, "options": {"repeat": True}}, 'needs "own": "rescale"'),
        ({"key": "dynamic", "producer_price": 0.2}, "producer_price: it is above price"),
        ({"key": "dynamic", "check": {"key": "dynamic"}}, "check: it applies to operator"),
        ({"key": "operator", "check": {"key": "operator"}}, "check.key: choose dynamic"),
        ({"key": "operator", "check": {"key": "dynamic"}, "shares": PAIRS}, "inside it, and not beside it"),
        ({"key": "operator", "options": {"window": 4}}, "put the key under `check`"),
    ],
)
def test_a_faulty_key_is_refused_with_its_cause(written, cause):
    with pytest.raises(ValidationError) as refusal:
        key_of(**written)
    assert cause in describe(refusal.value.errors())


@pytest.mark.parametrize("preset", KEY_PRESETS, ids=lambda each: each.code)
def test_a_preset_fills_the_key_and_survives_being_stored(preset):
    shares = {"static": {"a": "1/3"}, "rounds": PAIRS}[preset.key] if preset.needs_shares else None
    key = key_of(preset=preset.name.lower(), shares=shares)
    assert (key.preset, key.key, key.options.model_dump()) == (preset.code, preset.key, preset.options)
    assert key.interval_seconds(900) == key.interval_seconds(60) == preset.interval_seconds
    assert SharingKey.model_validate_json(key.model_dump_json()) == key


def test_what_is_written_stands_over_the_preset():
    assert key_of(preset="BE", shares={"a": 1}, options={"own": "rescale"}).options.own == "rescale"
    assert key_of(preset="DE", key="dynamic").options.pool is None
    assert key_of(preset="IT", options={"window": 2}).interval_seconds(900) == 1800


@pytest.mark.parametrize(
    ("written", "kind"),
    [
        ({}, None),
        ({"preset": "CZ"}, None),
        ({"preset": "AT"}, "dynamic"),
        ({"preset": "AT", "shares": {"a": 1}}, "static"),
        ({"shares": PAIRS, "options": {"rounds": 2}}, "rounds"),
        ({"check": {"preset": "CZ", "shares": PAIRS}}, "rounds"),
    ],
)
def test_the_key_that_checks_an_operator(written, kind):
    check = key_of(key="operator", producer_price=0.05, **written).as_check()
    assert (check and (check.key, check.producer_price)) == (kind and (kind, 0.05))


def test_it_names_everyone_that_it_mentions():
    check = {"key": "rounds", "shares": PAIRS, "options": {"factors": {"f": 0.5}}}
    assert key_of(key="operator", check=check).names() == {"a", "p", "q", "f"}
