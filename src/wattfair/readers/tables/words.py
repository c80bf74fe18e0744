"""Words for time in the headers of European files. All are in lower case, without accents."""

import re
from functools import lru_cache

from wattfair.readers.tables.stamps import plain_letters


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


START = word_set(
    "start starts starting from begin beginning von ab beginn anfang startzeit debut van vanaf desde inicio "
    "inizio dal da od fra fran alku starttid starttime startdate startdatum starttijd begintijd begindatum "
    "alkuaika algus algusaeg zacatek pocatek poczatek kezdete"
)
END = word_set(
    "end ends ending until to till bis ende endzeit fin tot eind einde hasta fim fine al do til slut slutt "
    "loppu sluttid endtime enddate enddatum eindtijd einddatum loppuaika lopp konec koniec vege"
)
HOUR = word_set(
    "hour hr hora ora heure stunde uur godzina period periodo periode tunti timme hodina interval quarter "
    "viertelstunde kwartier slot"
)
TIME = (
    START
    | END
    | HOUR - {"quarter", "slot", "hr"}
    | word_set(
        "timestamp time date datetime day ts epoch unix utc datum zeit zeitstempel zeitpunkt zeitraum "
        "uhrzeit messzeitpunkt ablesezeitpunkt tag horodate horodatage jour tijd tijdstip fecha data czas "
        "dato tid tidpunkt aika cas giorno dia dag month monat mois maand mes mtu"
    )
)
_TOTALS = (
    "totals? totaal totale totalt totaux totali sum summe summa somme suma gesamt gesamtsumme razem celkem "
    "yhteensa spaltensumme tagessumme monatssumme zwischensumme subtotal subtotaal average mean"
)
TOTAL = re.compile(rf"\b({'|'.join(_TOTALS.split())})\b")
STATISTIC = word_set(
    "min max minimum maximum maximal minimal maximale avg durchschnitt mittelwert gemiddeld gemiddelde "
    "moyenne promedio median count anzahl"
)
# As a column's name, these could be a member's.
_STATISTIC_ROWS = STATISTIC | word_set("maximo minimo massimo media")
_HUMPS = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=Wh)(?=[A-Z])|(?<=[a-z]{2})(?=[kKM]W|UTC)")
_SPELLED_UNIT = re.compile(
    r"(?<![a-z])(kilo|chilo|mega)?[ -]?(?:watt?(?:s|age)?|vatios?)"
    r"(?:[ _-]?(hours?|hrs?|stunden?|uur|uren|heures?|h?oras?|t?imm?[ae]r?|t?untia?))?(?![a-z])"
)


@lru_cache(maxsize=50_000)
def words_of(name: str) -> tuple[str, ...]:
    """The words and numbers in a name, with a unit as one word however it is written.

    >>> words_of("energiaVertida_kWh"), words_of("Usage in kilowatt-hours")
    (('energia', 'vertida', 'kwh'), ('usage', 'in', 'kwh'))
    """
    text = _SPELLED_UNIT.sub(_as_symbol, plain_letters(_HUMPS.sub(" ", name)))
    # Read apart, "k Wh" or "kW h" would be another unit.
    text = re.sub(r"(?<![a-z])([km]?)[ _.-]?w[ _.·*-]?hs?(?![a-z])|(?<=[a-z]{3})(k)wh\b", _as_one_word, text)
    return tuple(re.findall(r"[^\W\d_]+|\d+", text))


def _as_symbol(unit: re.Match[str]) -> str:
    return f" {(unit[1] or '')[:1].replace('c', 'k')}w{'h' if unit[2] else ''}"


def _as_one_word(unit: re.Match[str]) -> str:
    return f" {unit[1] or unit[2] or ''}wh"


def mentions(name: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words_of(name))


def names_a_summary(text: str) -> bool:
    return bool(TOTAL.search(plain_letters(text))) or mentions(text, _STATISTIC_ROWS)
