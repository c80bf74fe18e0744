"""What a column's name, or a row's label, says about its values. The words are in words.toml."""

import re
import tomllib
from functools import lru_cache
from importlib.resources import files
from typing import Literal, NamedTuple

from wattfair.readers.tables.stamps import plain_letters
from wattfair.readers.tables.words import mentions, word_set, words_of

Direction = Literal["import", "export", "net"]

KWH_PER_UNIT = {"Wh": 0.001, "kWh": 1.0, "MWh": 1000.0, "W": 0.001, "kW": 1.0, "MW": 1000.0}
_UNITS = {unit.lower(): unit for unit in KWH_PER_UNIT}

_WORDS = tomllib.loads(files(__package__).joinpath("words.toml").read_text(encoding="utf-8"))
_LISTS = {name: word_set(text) for name, text in _WORDS["lists"].items()}
_PHRASES: dict[Direction, re.Pattern[str]] = {
    direction: re.compile("|".join(patterns)) for direction, patterns in _WORDS["phrases"].items()
}
VALUE, UNIT, NOT_A_HOME = _LISTS["value"], _LISTS["unit"], _LISTS["not_a_home"]
PARTICIPANT = tuple(map(word_set, _WORDS["participant"].values()))
CUMULATIVE = re.compile(
    r"z(a|ae)hlerstand|meterstand|\bstand|stand\b|cumul|kumul|odometer|register|\bindex|lifetime|counter"
    r"|meter.?reading|lettura|lectura|leitura|matarstallning|malerstand|[12]\.8\.\d"
)
# What a home uses of its own generation, or stores, crosses no meter.
_STORAGE = re.compile(
    r"batter|akku|\baccu\b|speicher|storage|stored|powerwall"
    r"|(?<!de )charg(e[d ]|ing)|charge$|discharg|ladung|(ent|ge)laden"
)
_SELF_USE = re.compile(
    r"eigen|autocons|self|direkt|direct|zelf|own.?(cons|use)"
    r"|(from|vom|aus) (the )?(solar|pv)|(solar|pv) to (?!grid)"
)
_OTHER_UNIT = re.compile(
    r"(?<![a-z\d])[ns]?m\^?3\b|[€$£%°]|(/|per.?)\s*[km]?wh\b"
    r"|wh\s*/\s*kwp|/\s*m\^?2|\b[km]?va(rh?|h)?\b|[\[(](v|hz|l|dl|kg|s|c)[\])]"
)
_PHASES, _PHASED = word_set("a b c"), word_set("active act mains returned")
_OBIS = re.compile(r"(?<![\d.])(?:(\d)-\d+:)?(\d{1,2})\.(5|6|7|8|9|29)\.(\d{1,2})(?![\d])(?:[.*]255)?")
_NUMBERED_SHARE = re.compile(
    rf"\b({'|'.join(_LISTS['tariff_kind'])}|phase|fase|ph) ?([0-9abc]|i+)\b|\b([tl]|(?<=\w )[pf]) ([1-6])\b"
    r"|(?<=\w )(f) (23)\b"
)


class Meaning(NamedTuple):
    direction: Direction | None
    at_grid: bool
    """Import and export, as against consumption and generation."""
    rest: tuple[str, ...]
    """The words that say neither direction nor share, and are more than filling."""
    share: tuple[str, ...] = ()
    """The tariff, phase or route, if it is one of several that add up."""
    is_inside: bool = False
    """It flows within the home."""


def unit_in(text: str) -> str | None:
    """Of energy or power. Where both are named, as in "kWh (mean kW)", energy wins."""
    units = [_UNITS[word] for word in reversed(words_of(text)) if word in _UNITS]
    return next((unit for unit in units if unit.endswith("h")), units[0] if units else None)


def is_unit(text: str) -> bool:
    """Of anything, such as kWh or m3."""
    is_ours = len(words_of(text)) == 1 and unit_in(text) is not None
    return is_ours or (len(text) < 9 and is_not_energy(text)) or text in {"V", "A", "L", "l"}


def _without_a_third_meter(name: str) -> str:
    """Beside a unit of energy, m3 is a meter's name."""
    return plain_letters(re.sub(r"(?i)(?<![a-z])m3", "m", name) if unit_in(name) else name)


def is_not_electricity(name: str) -> bool:
    text = _without_a_third_meter(name)
    if code := _OBIS.search(text):
        return code[1] in {"6", "7", "8", "9"}
    is_appliance = re.search(r"pump|pomp|heater|boiler|hot.water|street|road|lane|strasse", text)
    return bool(re.search(r"(?<![a-z\d])[ns]?m\^?3\b|\b(gas|water|wasser)(ver|meter|z|cons)", text)) or (
        mentions(name, _LISTS["not_electricity"]) and not is_appliance
    )


def is_not_energy(name: str) -> bool:
    """Whether it is something other than active electrical energy or power."""
    text = _without_a_third_meter(name)
    if (code := _OBIS.search(text)) and code[2] not in {"1", "2", "15", "16"}:
        return True
    is_reactive = re.search(r"\b[rq][ic]?[+-]|[+-][rq][ic]?\b", text)
    named = _LISTS["not_energy"].intersection(words_of(name))
    if unit_in(name):
        # "Current power (W)" is the present power, and not amperes.
        named -= {"current", "minutes", "status"}
    return bool(named or is_reactive or _OTHER_UNIT.search(text)) or is_not_electricity(name)


def is_storage(name: str) -> bool:
    return bool(_STORAGE.search(plain_letters(name)))


def leaning_of(name: str) -> Direction | None:
    """The direction that a word such as "out" gives, if the opposite one is known."""
    outward, inward = (
        mentions(re.sub(r"(?i)\bin [km]?w", "", name), _LISTS[way]) for way in ("outward", "inward")
    )
    return "export" if outward else "import" if inward else None


@lru_cache(maxsize=50_000)
def _direction(word: str) -> tuple[int, Direction, bool] | None:
    for rank, entry in enumerate(_WORDS["direction"]):
        stems = entry["stems"].split()
        if word in entry["words"].split() or any(
            word.startswith(s) or (len(s) > 4 and s in word) for s in stems
        ):
            return rank, entry["is"], entry["at_grid"] or word.startswith("netz")
    return None


def _last_word(words: list[str]) -> str:
    return next((word for word in reversed(words) if word not in _UNITS), "")


def _without_shares(text: str) -> tuple[list[str], tuple[str, ...]]:
    """The other words, and those that name a tariff or a phase."""
    code = _OBIS.search(text)
    spaced = " ".join(words_of(_OBIS.sub(" ", text)))
    share = [f"t{code[4]}"] if code and int(code[4]) else []
    share += ["".join(filter(None, found)) for found in _NUMBERED_SHARE.findall(spaced)]
    words = _NUMBERED_SHARE.sub(" ", spaced).split()
    if _PHASED.intersection(words) and (phases := _PHASES.intersection([words[0], _last_word(words)])):
        share.append(min(phases))
        words.remove(min(phases))
    words = re.sub(r"\b(on|off|mid) peak", r"\1peak", " ".join(words)).split()
    is_daytime = "this" not in words and "per" not in words and "time" not in words
    named = _LISTS["tariff"] | _LISTS["daytime"] if is_daytime else _LISTS["tariff"]
    share += [w for w in words if w in named or re.fullmatch(r"\w+(tarif|tarief)", w)]
    return [w for w in words if w not in share and w not in _LISTS["tariff_kind"]], tuple(share)


@lru_cache(maxsize=50_000)
def meaning_of(name: str) -> Meaning:
    """What a name says.

    >>> meaning_of("Teruglevering laag tarief")[:4], meaning_of("Ana PV kWh")[:4]
    (('export', True, (), ('laag',)), ('export', False, ('ana',), ()))
    """
    text = plain_letters(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name))
    words, share = _without_shares(text if _OBIS.search(text) else name)
    found = [sense for word in words if (sense := _direction(word))]
    names_grid = not _LISTS["grid"].isdisjoint(words)
    known = _LISTS["filler"] | _LISTS["grid"] | _LISTS["daytime"] | _UNITS.keys()
    # Homes may be called A and E, which elsewhere in a name are filling.
    known -= {_last_word([word for word in words if not _direction(word)])} & {"a", "e"}
    rest = tuple(word for word in words if not (_direction(word) or word in known))
    for direction, phrase in _PHRASES.items():
        if phrase.search(text):
            words, _ = _without_shares(phrase.sub(" ", _OBIS.sub(" ", text)))
            rest = tuple(word for word in words if word in rest)
            # "PV to grid" and "battery to grid" are two routes of one export.
            is_route = re.search(r"\bgrid[ _-]to[ _-]\w|(pv|solar|battery).to.grid", text)
            return Meaning(direction, True, () if is_route else rest, (text,) if is_route else share)
    _, way, at_grid = min(found, default=(0, None, False))
    if _is_a_balance(text, found):
        # With the export first, nothing says which of them is positive.
        first = next(own for _, own, _ in found if own != "net")
        return Meaning("net" if first == "import" else None, True, rest, share)
    if (is_storage(text) or _SELF_USE.search(text)) and not (at_grid and names_grid):
        return Meaning(None, False, rest, is_inside=True)
    if names_grid:
        return Meaning(way or (None if leaning_of(name) else "net"), True, rest, share)
    return Meaning(way, at_grid, rest, share)


def _is_a_balance(text: str, found: list[tuple[int, Direction, bool]]) -> bool:
    """As in "import - export"."""
    ways, at_grid = {way for _, way, _ in found}, {way for _, way, own in found if own}
    is_joined = re.search(r" - |/|minus", text) and at_grid >= {"import", "export"}
    return bool(is_joined) or ways == {"import", "export", "net"}


def without_phrases(name: str) -> str:
    """In "from grid", the first word says nothing about time."""
    text = plain_letters(name)
    for phrase in _PHRASES.values():
        text = phrase.sub(" ", text)
    return text


def without_meaning(name: str) -> str:
    """A column's name without its direction and unit: the home that it belongs to."""
    pieces = re.split(r"([\W_]+)", name)
    kept = [p for p in pieces if not (words_of(p) and all(_direction(w) or w in _UNITS for w in words_of(p)))]
    return re.sub(r"^[\W_]+|[\W_]+$", "", "".join(kept)) or name
