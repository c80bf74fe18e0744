"""A combinatorial auction's offers, and the bundles that were bid for them."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass

from wattfair_schemas import Bundle, Offer


@dataclass(frozen=True, eq=False)
class BundleBook:
    """Both by participant. Nobody is in both, and every bundle names offers that exist."""

    offers: Mapping[str, Sequence[Offer]]
    bundles: Mapping[str, Sequence[Bundle]]


def resources_of(offers: Mapping[str, Sequence[Offer]]) -> dict[str, set[str]]:
    return {provider: {offer.resource for offer in own} for provider, own in offers.items() if own}


def bundle_fault(bundle: Bundle, resources: Mapping[str, Container[str]]) -> str | None:
    """The field and cause for which a bundle matches no offer."""
    if bundle.provider not in resources:
        return f"provider: {bundle.provider} has made no offer in this round"
    if unknown := [name for name in bundle.kwh if name not in resources[bundle.provider]]:
        return f"kwh: {bundle.provider} offers no resource {unknown[0]}"
    return None
