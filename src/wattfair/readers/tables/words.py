"""Words for time in the headers of European files. All are in lower case, without accents."""

import re
from functools import lru_cache

from wattfair.readers.tables.stamps import plain_letters


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


START = word_set(
    "start starts starting from begin beginning von ab beginn anfang startzeit debut van vanaf desde inicio "
    "inizio dal da od fra fran alku starttid starttime"
)
END = word_set(
    "end ends ending until to till bis ende endzeit fin tot eind einde hasta fim fine al do til slut slutt "
    "loppu sluttid endtime"
)
HOUR = word_set("hour hora ora heure stunde uur godzina period periodo periode tunti timme")
TIME = (
    START
    | END
    | HOUR
    | word_set(
        "timestamp time date datetime day interval ts epoch unix utc datum zeit zeitstempel zeitpunkt "
        "uhrzeit messzeitpunkt tag horodate horodatage jour tijd tijdstip fecha data czas dato tid tidpunkt "
        "aika cas"
    )
)
_TOTALS = "totals? totaal totale sum summe somme suma gesamt razem spaltensumme average mean"
TOTAL = re.compile(rf"\b({'|'.join(_TOTALS.split())})\b")


@lru_cache(maxsize=50_000)
def words_of(name: str) -> tuple[str, ...]:
    """ "energiaVertida_kWh" gives energia, vertida and kwh."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)
    # Read apart, "k Wh" or "kW h" would be another unit.
    joined = re.sub(r"(?<![a-z])([km]?)[ _.-]?w[ _.·*-]?h(?![a-z])", _as_one_word, plain_letters(spaced))
    return tuple(re.findall(r"[^\W\d_]+|\d+", joined))


def _as_one_word(unit: re.Match[str]) -> str:
    return f" {unit[1]}wh"


def mentions(name: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words_of(name))
