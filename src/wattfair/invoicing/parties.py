"""The issuer and the member as a document names them, each with the country code that EN 16931 asks for."""

from functools import cache

from wattfair_schemas.documents import Issuer, Party
from wattfair_schemas.members import Address, MemberView

_LANGUAGES = (
    "en",
    "de",
    "fr",
    "it",
    "es",
    "pt",
    "nl",
    "cs",
    "sk",
    "sl",
    "hr",
    "hu",
    "pl",
    "el",
    "da",
    "sv",
    "fi",
)
# Letters of number plates and of VAT numbers, which people also write in addresses.
_OTHER_NAMES = {
    "a": "AT",
    "b": "BE",
    "d": "DE",
    "e": "ES",
    "f": "FR",
    "i": "IT",
    "l": "LU",
    "p": "PT",
    "el": "GR",
    "uk": "GB",
    "xi": "GB",
    "czech republic": "CZ",
    "česká republika": "CZ",
    "oesterreich": "AT",
    "aut": "AT",
    "deu": "DE",
    "che": "CH",
    "cze": "CZ",
}


@cache
def _zone_countries() -> dict[str, str]:
    from babel.core import get_global

    return {zone: str(code) for zone, code in get_global("zone_territories").items() if str(code).isalpha()}


@cache
def _codes() -> frozenset[str]:
    return frozenset(_zone_countries().values()) - {"ZZ"}


@cache
def _countries_by_name() -> dict[str, str]:
    from babel import Locale

    return {
        name.casefold(): code
        for language in reversed(_LANGUAGES)
        for code, name in Locale(language).territories.items()
        if code in _codes()
    }


def country_code(written: str | None) -> str | None:
    """
    >>> [country_code(each) for each in ("at", "Österreich", "Czechia", "Atlantis")]
    ['AT', 'AT', 'CZ', None]
    """
    if not written:
        return None
    if written.upper() in _codes():
        return written.upper()
    return _OTHER_NAMES.get(written.casefold()) or _countries_by_name().get(written.casefold())


def _stated_country(party: Issuer | MemberView) -> str | None:
    return country_code((party.address or Address()).country) or country_code((party.vat_id or "")[:2])


def issuer_party(issuer: Issuer, market: str, timezone: str) -> Party:
    return Party(
        id=market,
        address=issuer.address or Address(),
        country_code=_stated_country(issuer) or country_code(_zone_countries().get(timezone)),
        **issuer.model_dump(include={"name", "email", "vat_id", "tax_id", "iban", "bic", "creditor_id"}),
    )


def member_party(member: MemberView, issuer: Party) -> Party:
    """Members are neighbours, so one that names no country is taken to live in the issuer's."""
    return Party(
        address=member.address or Address(),
        country_code=_stated_country(member) or issuer.country_code,
        **member.model_dump(include={"id", "name", "vat_id", "tax_id", "iban", "mandate"}),
    )
