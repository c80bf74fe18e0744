"""Providers from a TOML file with one [[provider]] table each."""

import tomllib
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from wattfair.assets.providers import (
    ChargingStation,
    Provider,
    Setting,
    SolarFarm,
    Visit,
    WindFarm,
    generated_sun,
    generated_visits,
    generated_wind,
)
from wattfair.assets.providers.checks import check_between
from wattfair.assets.providers.paper import PEAK_KW
from wattfair.market.arrays import Floats
from wattfair.market.errors import InputError, at_place
from wattfair.readers.generation import GenerationFile, read_generation
from wattfair.readers.tables.options import Findings, ReadOptions
from wattfair.readers.tables.text import read_text
from wattfair.readers.tables.toml_table import TomlTable
from wattfair.readers.visits import read_visits
from wattfair_schemas.limits import MAX_KWH

MOST_PROVIDERS = 100
MOST_CHARACTERS = 1_000_000
_KINDS: dict[str, type[SolarFarm | WindFarm | ChargingStation]] = {
    "solar": SolarFarm,
    "wind": WindFarm,
    "station": ChargingStation,
}
_GENERATION_KEYS = ("generation_column", "generation_participant", "generation_from")
_COMMON_KEYS = ("name", "kind", "bus", "peak_kw", "timezone", "generation_file", *_GENERATION_KEYS)
_OWN_KEYS = {"solar": ("latitude",), "wind": (), "station": ("latitude", "visits_file", "visits_per_day")}


def read_providers(
    path: Path, setting: Setting, options: ReadOptions, findings: Findings, seed: int
) -> list[Provider]:
    """Files that it names are relative to its own folder."""
    providers: dict[str, Provider] = {}
    for number, values in enumerate(_tables_in(path), 1):
        with at_place(f"{path}, provider {number}"):
            table = TomlTable(values, path.parent)
            # The other options describe the meter file.
            own_options = ReadOptions(table.timezone("timezone") or options.timezone, options.date_order)
            provider = _provider(table, setting, own_options, findings, seed, number)
            if provider.name in providers:
                raise InputError(f"an earlier provider is also named {provider.name!r}")
        providers[provider.name] = provider
    return list(providers.values())


def _tables_in(path: Path) -> list[dict[str, Any]]:
    document = _parsed(path)
    tables = document.pop("provider", None)
    if document:
        raise InputError(f"{path}: {next(iter(document))!r} is unknown; put everything under [[provider]]")
    if not (tables and isinstance(tables, list) and all(isinstance(each, dict) for each in tables)):
        raise InputError(f"{path}: it needs a table for each provider, headed [[provider]]")
    if len(tables) > MOST_PROVIDERS:
        raise InputError(f"{path}: it has more than {MOST_PROVIDERS} providers")
    return tables


def _parsed(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"{path}: it has more than {MOST_CHARACTERS} characters")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: this is not TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its values are nested too deeply") from None


def _provider(
    table: TomlTable, setting: Setting, options: ReadOptions, findings: Findings, seed: int, number: int
) -> Provider:
    kind = table.text("kind")
    if kind not in _KINDS:
        raise InputError("kind must be solar, wind or station" + (f", not {kind!r}" if kind else ""))
    number_keys = [each.name for each in fields(_KINDS[kind]) if each.type is float]
    table.refuse_others([*_COMMON_KEYS, *_OWN_KEYS[kind], *number_keys], f"a {kind} provider")
    if (name := table.text("name")) is None:
        raise InputError("name is missing")
    generation = _generation(table, kind, setting, options, findings, seed)
    numbers: dict[str, Any] = table.numbers(*number_keys)
    provider = _KINDS[kind](name, generation, bus=table.label("bus"), **numbers)
    if "generation_file" not in table:
        findings.understand(name, f"its {provider.SOURCE} power is generated, not measured")
    if not isinstance(provider, ChargingStation):
        return provider
    if "visits_file" not in table:
        findings.understand(name, "its cars' visits are generated, not recorded")
    # Stations share the weather, but each has its own cars.
    return replace(provider, visits=_visits(table, setting, options, findings, seed + (number << 32)))


def _generation(
    table: TomlTable, kind: str, setting: Setting, options: ReadOptions, findings: Findings, seed: int
) -> Floats:
    peak_kw = table.numbers("peak_kw").get("peak_kw", PEAK_KW[kind])
    check_between(0, MAX_KWH, peak_kw=peak_kw)
    table.refuse_both("generation_file", "latitude")
    if path := table.path("generation_file"):
        file = GenerationFile(
            path,
            table.text("generation_column"),
            table.label("generation_participant"),
            table.day("generation_from"),
        )
        return read_generation(file, peak_kw, setting, options, findings)
    if stray := [key for key in _GENERATION_KEYS if key in table]:
        raise InputError(f"{stray[0]} needs generation_file")
    if kind == "wind":
        return generated_wind(setting, peak_kw, seed)
    return generated_sun(setting, peak_kw, seed, **table.numbers("latitude"))


def _visits(
    table: TomlTable, setting: Setting, options: ReadOptions, findings: Findings, seed: int
) -> list[Visit]:
    table.refuse_both("visits_file", "visits_per_day")
    if path := table.path("visits_file"):
        return read_visits(path, setting.starts, options, findings)
    return generated_visits(setting, seed=seed, **table.numbers("visits_per_day"))
