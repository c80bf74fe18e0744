"""A combinatorial auction's offers, and the bundles that were bid for them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from wattfair.market.book import AnyBook
from wattfair.market.book_input import checked_entries, checked_tariff, refuse_other_fields, validated
from wattfair.market.errors import InputError
from wattfair_schemas import Bundle, Offer
from wattfair_schemas.bundles import Bundles, Offers

_OFFERS, _BUNDLES = TypeAdapter[Any](Offers), TypeAdapter[Any](Bundles)


@dataclass(frozen=True, eq=False)
class BundleBook(AnyBook):
    """Both by participant. Nobody is in both, and every bundle names offers that exist."""

    contents = "offers and bundles"

    offers: Mapping[str, Sequence[Offer]]
    bundles: Mapping[str, Sequence[Bundle]]


def bundle_fault(bundle: Bundle, offers: Sequence[Offer] | None) -> str | None:
    """The field and cause for which a bundle matches none of its provider's offers."""
    if not offers:
        return f"provider: {bundle.provider} has made no offer in this round"
    resources = {offer.resource for offer in offers}
    if unknown := [name for name in bundle.kwh if name not in resources]:
        return f"kwh: {bundle.provider} offers no resource {unknown[0]}"
    return None


def bundle_book_from(written: Mapping[str, Any]) -> BundleBook:
    refuse_other_fields(written, "offers", "bundles", "tariff")
    checked_tariff(written.get("tariff"))
    offers: dict[str, list[Offer]] = defaultdict(list)
    bundles: dict[str, list[Bundle]] = defaultdict(list)
    for place, name, offer in checked_entries(written, "offer", Offer):
        offers[name] = validated(_OFFERS, [*offers[name], offer], place)
    for place, name, bundle in checked_entries(written, "bundle", Bundle):
        if name in offers:
            raise InputError(f"{place}: a participant is on one side in a slot, but it also makes offers")
        if fault := bundle_fault(bundle, offers.get(bundle.provider)):
            raise InputError(f"{place}: {fault}")
        bundles[name] = validated(_BUNDLES, [*bundles[name], bundle], place)
    return BundleBook(dict(offers), dict(bundles))
