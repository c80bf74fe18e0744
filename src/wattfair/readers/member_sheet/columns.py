"""What the headings of a list of members mean, in English, German, French, Dutch and Czech."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from wattfair.readers.tables.words import words_of

Roles = dict[str, list[int]]
"""The columns of each role. Only the roles of meters have several."""

_NUMBER = "(id|no|nr|num|number|nummer|numero|cislo|code)"
_MEMBER = (
    "(members?|membership|participants?|customer|mitglied(er|s)?|mitgl|teilnehmer(in)?|kunden?|membre"
    "|adherent|client|lid|leden|deelnemer|klant|clena?|clenske)"
)
_METER = "(meter|zae?hler|zae?hlpunkt|compteur|elektromer)"
_PER_KWH = "(in)?(eur|euro|ct|c|cents?|p|chf|rp|czk|kc|gbp|usd)?(per|pro|je)?(kwh|mwh)?(net|netto)?"
# Headings are matched whole, in lower case without accents, spaces or signs. The first role that fits stands.
_PATTERNS = {
    "participant": "participant",
    "id": f"{_MEMBER}{_NUMBER}|(n|{_NUMBER})(de|d)?{_MEMBER}|id|kennung",
    "member": _MEMBER,
    "number": f"(lfd)?(n|{_NUMBER})",
    "first name": "(first|given|fore|christian)names?|vorname|prenom|voornaam|krestnijmeno",
    "last name": "(last|family|sur)name|(nach|familien|zu)name|nomdefamille|achternaam|prijmeni",
    "name": (
        f"({_MEMBER}|full|vollstandiger)?(name|naam)|nom(complet|etprenom|prenom)?|jmeno(aprijmeni)?"
        "|vorundnachname|vornamenachname|namevorname|nachnamevorname"
    ),
    "company": "company(name)?|organi[sz]ation|firma|firmenname|societe|bedrijf",
    "email": "(adresse)?e?mail(address|adresse?)?|courriel",
    "street": (
        "street(name|address|(and)?(no|number))?|(post(al)?)?add?ress?e?(line)?1?"
        "|str(asse)?(und|u)?(haus)?(nr|nummer)?|anschrift|rue|straat(naam)?|ulice|adresa"
    ),
    "house number": "(house|haus|huis|street)(no|nr|number|nummer)|cislopopisne|cp",
    "postcode": "post(al)?code|zip(code)?|plz|postleitzahl|codepostal|psc",
    "postcode and town": "plz(und)?ort|postcode(and)?town|postcode(en)?plaats",
    "town": "town|city|(wohn)?ort|stadt|gemeinde|ville|commune|localite|(woon)?plaats|mesto|obec",
    "country": "country(code)?|land|staat|pays|zeme",
    "iban": ".*iban.*",
    "mandate date": (
        ".*manda+t.*(date|datum|signed|signature|vom|unterschrift|unterschrieben).*"
        "|(date|datum).*manda+t.*|(mandate)?signed(on)?|datummachtiging"
    ),
    "mandate id": (
        f"(sepa)?(manda+t[es]?|machtigings?)({_NUMBER}|ref|reference|referenz|referentie|kenmerk)?|rum"
        "|reference(du|de)?mandat"
    ),
    "vat id": (
        f"(vat|ust|umsatzsteuer|mwst|btw|tva)(id|ident|identifikations|reg|registration)?{_NUMBER}"
        f"|uid{_NUMBER}?|(n|numero)(de)?tva|dic"
    ),
    "tax id": f"(tax|steuer|st)(id)?{_NUMBER}|tin|numerofiscal|sire[nt]|ico",
    "vat exempt": "kleinunternehmer(in|regelung)?|smallbusiness|vatexempt",
    "vat": (
        "(vat|ust|umsatzsteuer|mwst|btw|tva|dph)(status|pflicht|pflichtig|plichtig|registered|liable)?"
        "|platcedph"
    ),
    "meter from": (
        f"{_METER}\\d?(from|since|start|ab|von|seit|beginn|depuis|vanaf|od)\\d?|einbau(datum)?|installed(on)?"
    ),
    "meter until": f"{_METER}\\d?(until|to|end|bis|ende|fin|tot|do)\\d?|ausbau(datum)?|removed(on)?",
    "joined": (
        f"(date)?join(ed|ing)?(at|on|date)?|{_MEMBER}(since|from|start|seit|ab|depuis|sinds|od)"
        "|start(date|datum)|move[d]?in(date)?|(beitritt|eintritt|einzug)s?(datum|am)?"
        "|(beigetreten|eingetreten)(am)?|(dated)?(adhesion|entree)|ingangsdatum|(datum)?vstupu?"
    ),
    "last day": "lastday|letztertag|dernierjour|laatstedag|posledniden",
    "left": (
        f"(date)?(left|leaving|leave|exit)(at|on|date)?|{_MEMBER}(until|to|end|bis|tot|do)|end(date|datum)"
        "|move[d]?out(date)?|(austritt|auszug)s?(datum|am)?|ausgetreten(am)?|(datede)?(sortie|depart)"
        "|einddatum|(datum)?(vystupu?|ukonceni)"
    ),
    "from": "(valid|gultig)?(from|since|start|von|ab|seit|beginn|debut|vanaf|od)",
    "until": "(valid|gultig)?(until|to|end|bis|ende|fin|tot|do)",
    "max kW": (
        "(max|maximum|maximale?)(power|leistung|vermogen)?(in)?kw|(max|maximum|maximale?)(power|leistung)"
        "|(anschlussleistung|connection(power|capacity)|puissance(max|souscrite)|aansluitvermogen|rezervovanyprikon)(in)?(kw|kva)?"
    ),
    "feed-in": (
        "(own)?(feedin(price|tariff|rate)?|export(price|tariff|rate)|einspeise?(tarif|preis|vergue?tung)"
        f"|(prix|tarif)(de|d)?(injection|rachat)|teruglever(tarief|vergoeding)|vykupnicena){_PER_KWH}"
    ),
    "retail": (
        "(own)?(retail(price|tariff|rate)?|(import|supplier|electricity|unit)(price|tariff|rate)"
        "|(arbeits|strom|bezugs|energie)(preis|tarif)|prix(dachat|du)|leverings?tarief|stroomprijs"
        f"|nakupnicena){_PER_KWH}"
    ),
    "meter": (
        ".*(zae?hlpunkt|meteringpoint|marktlokation|messlokation).*"
        "|(import|export|bezugs?|einspeise)?(meters?(id|ids)?|zp|zpn|malo(id)?|ean(code)?|mpan|mprn|nmi|cups|pod|prm|pdl)\\d*(import|export|consumption|generation|production|bezug|einspeisung|afname|injectie|spotreba|vyroba|pv)?"
        "|(consumption|generation|production|solar|pv|second)meter(id)?"
    ),
    "meter serial": (
        ""
        f"(bezugs|einspeise|erzeugungs)?{_METER}(serial)?{_NUMBER}?\\d*(import|export|bezug|einspeisung|pv)?"
        "|(n|numero)(de|du)?compteur|cisloelektromeru"
    ),
}
_COMPILED = {role: re.compile(pattern) for role, pattern in _PATTERNS.items()}
OF_METERS = ("meter", "meter from", "meter until")
NAMING = ("id", "name", "first name", "last name", "company")


@lru_cache(maxsize=4096)
def _role(heading: str) -> str | None:
    if len(heading) > 100:
        return None
    for text in (heading, re.sub(r"\(.*?\)|\[.*?\]", "", heading)):
        letters = "".join(words_of(text))
        if role := next((role for role, pattern in _COMPILED.items() if pattern.fullmatch(letters)), None):
            return role
    return "number" if heading == "#" else None


def roles_of(headings: Sequence[str]) -> Roles:
    """All the columns that could play each role, with the likeliest first.

    >>> roles_of(["Nr.", "Name", "Vorname", "Straße", "Nr.", "Zählpunkt"])
    {'first name': [2], 'street': [3], 'meter': [5], 'house number': [4], 'id': [0], 'last name': [1]}
    """
    found: Roles = defaultdict(list)
    for column, heading in enumerate(headings):
        if role := _role(heading):
            found[role].append(column)
    numbers = found.pop("number", [])
    found["house number"] += [column for column in numbers if column - 1 in found.get("street", [])]
    found["id"] = found.pop("participant", []) + found.get("id", [])
    found["id"] += [column for column in numbers if column not in found["house number"]]
    # Beside one half of a name, "name" is the other half.
    for half, other in (("first name", "last name"), ("last name", "first name")):
        if found.get(half) and not found.get(other):
            found[other] = found.pop("name", [])
    # "Member" heads names, unless another column does.
    found["id" if any(found.get(role) for role in NAMING[1:4]) else "name"] += found.pop("member", [])
    # Files name a meter by its metering point, which outlives the device.
    serials = found.pop("meter serial", [])
    found["meter"] = found["meter"] or serials
    for bare, own in (("from", "joined"), ("until", "left")):
        for column in found.pop(bare, []):
            is_of_meter = found["meter"] and (found.get(own) or column > found["meter"][0])
            found[f"meter {bare}" if is_of_meter else own].append(column)
    return {role: columns for role, columns in found.items() if columns}
