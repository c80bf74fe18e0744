"""What a column's name says about its values, in the languages of European utilities.

Words are in lower case, without accents. A stem also matches inside a compound, as in Gesamtverbrauch.
"""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from wattfair.readers.tables.stamps import plain_letters
from wattfair.readers.tables.words import mentions, word_set, words_of

Direction = Literal["import", "export", "net"]

KWH_PER_UNIT = {"Wh": 0.001, "kWh": 1.0, "MWh": 1000.0, "W": 0.001, "kW": 1.0, "MW": 1000.0}
_UNITS = {unit.lower(): unit for unit in KWH_PER_UNIT} | {"watt": "W", "watts": "W"}

# In order of precedence: Netzeinspeisung is export, and so is "returned" next to "electricity used".
_STEMS: tuple[tuple[Direction, bool, str], ...] = (
    (
        "export",
        True,
        "export einspeis eingespeist uberschuss ueberschuss inject injec injek inyec teruglever vertid "
        "excedent immis immess oddan inmat innmat feedin returned received surplus myynti",
    ),
    (
        "import",
        True,
        "import bezug bezogen offtake afname soutir prelev preliev pobran pobor uttag delivered "
        "levering osto",
    ),
    ("export", False, "generat generac gerac erzeug produ opwek solar photovolt fotovolt tuotanto vyroba"),
    ("import", False, "consum consom verbrauch verbruik usage zuzycie forbru kulutus spotreba demand"),
)
_WORDS: dict[str, tuple[Direction, bool]] = {
    "pv": ("export", False),
    "gen": ("export", False),
    "load": ("import", False),
    "used": ("import", False),
    "use": ("import", False),
    "net": ("net", True),
    "netto": ("net", True),
    "saldo": ("net", True),
}
_PHRASES: tuple[tuple[Direction, re.Pattern[str]], ...] = (
    (
        "export",
        re.compile(r"(?<![\d.])2\.(8|9|29)\.\d|\ba-(?!\w)|(?<!\w)-a\b|feed[ _-]in|to[ _](the[ _])?grid"),
    ),
    ("import", re.compile(r"(?<![\d.])1\.(8|9|29)\.\d|\ba\+|\+a\b|from[ _](the[ _])?grid")),
)
_NOT_ENERGY = word_set(
    "cost costs kosten cout coste costo price preis prix precio prezzo eur gbp usd chf charge amount betrag "
    "gas water wasser eau heat warme co temperature temp voltage spannung current frequency kvarh kvar kva "
    "kvah varh reactive reactiva reattiva blind blindenergie quality status capacity kwp percent soc "
    "postcode zip duration minutes year month weekday ersatzwert estimated"
)
_SELF_USE = re.compile(r"eigen|autocons|self|direkt|batter")
_TARIFF = word_set(
    "t ht nt hp hc tariff tarif tarief rate peak off offpeak shoulder day night low high normal dag nacht "
    "dal piek heures pleines creuses f p punta llano valle hochtarif niedertarif controlled"
)
_FILLER = word_set(
    "total totaal totale gesamt sum active actif attiva activa aktiv energy energie energia electricity "
    "electric electricite elektriciteit strom power leistung puissance value wert valeur valor waarde "
    "interval grid netz in of the to from de d du per gemessener measured metered mean average feed a "
    "meter reading register zahlerstand meterstand index cumulative"
)
CUMULATIVE = re.compile(
    r"zahlerstand|zaehlerstand|meterstand|cumulative|kumul|odometer|register|\bindex|[12]\.8\.\d"
)
VALUE = word_set(
    "value values wert messwert valeur valor valore waarde volume quantity menge energy energie energia"
)
UNIT = word_set("unit units uom einheit unite eenheid unidad unita abrechnungsmasseinheit jednostka enhet")
# In order of precedence: a home's meter may be replaced, but the home stays.
PARTICIPANT = (
    word_set("participant teilnehmer deelnemer participante member mitglied membre"),
    word_set(
        "home house household haushalt haus woning dwelling building customer kunde klant client cliente user"
    ),
    word_set("cups ean mprn mpan nmi prm pdl pod ppe lclid dataid zahlpunkt zaehlpunkt zahlpunktnummer"),
    word_set("meter zahler zaehler compteur contador contatore serial name id site account"),
)


class Meaning(NamedTuple):
    """`at_grid` tells import and export from consumption and generation. `rest` is the other words."""

    direction: Direction | None
    at_grid: bool
    rest: tuple[str, ...]

    @property
    def is_tariff_share(self) -> bool:
        named = set(self.rest) & _TARIFF
        return bool(named) and all(word in _TARIFF or word.isdecimal() for word in self.rest)


def unit_in(text: str) -> str | None:
    return next((_UNITS[word] for word in reversed(words_of(text)) if word in _UNITS), None)


def is_unit(text: str) -> bool:
    return len(words_of(text)) == 1 and unit_in(text) is not None


def is_not_energy(name: str) -> bool:
    return mentions(name, _NOT_ENERGY) or bool(re.search("[€$£%]", name))


def _direction(word: str) -> tuple[int, Direction, bool] | None:
    for rank, (direction, at_grid, stems) in enumerate(_STEMS):
        if any(word.startswith(stem) or (len(stem) > 4 and stem in word) for stem in stems.split()):
            return rank, direction, at_grid
    return (len(_STEMS), *_WORDS[word]) if word in _WORDS else None


@lru_cache(maxsize=50_000)
def meaning_of(name: str) -> Meaning:
    text = plain_letters(name)
    found = {word: sense for word in words_of(name) if (sense := _direction(word))}
    rest = tuple(w for w in words_of(name) if not (w in found or w in _FILLER or w in _UNITS))
    # What a home uses of its own generation is part of both, and crosses no meter.
    if _SELF_USE.search(text):
        return Meaning(None, False, rest)
    for direction, phrase in _PHRASES:
        if code := phrase.search(text):
            is_code = code.group()[0].isdigit()
            tariff = ("t", code.group()[-1]) if is_code and not code.group().endswith("0") else ()
            return Meaning(
                direction, True, tariff + tuple(w for w in rest if not (is_code and w.isdecimal()))
            )
    _, direction_found, at_grid = min(found.values(), default=(0, None, False))
    return Meaning(direction_found, at_grid, rest)


def without_meaning(name: str) -> str:
    """A column's name without its direction and unit: the home that it belongs to."""
    pieces = re.split(r"([\W_]+)", name)
    kept = [p for p in pieces if not (words_of(p) and all(_direction(w) or w in _UNITS for w in words_of(p)))]
    return re.sub(r"^[\W_]+|[\W_]+$", "", "".join(kept)) or name
