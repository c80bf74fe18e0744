"""The rules and tariff that a round is opened with."""

from wattfair.billing.tariffs import tariff_for
from wattfair.families import MECHANISMS
from wattfair.market.schedule import Schedule
from wattfair_schemas.markets import MarketRules, RoundTerms
from wattfair_schemas.tariffs import Tariff, TariffPlan


def round_terms(rules: MarketRules, schedule: Schedule, plan: TariffPlan, slot: int) -> RoundTerms:
    """`rules` are those in force for the slot."""
    return _terms(rules, schedule, tariff_for(plan, slot, slot + rules.slot_seconds, rules.timezone), slot)


def terms_fault(terms: RoundTerms, rules: MarketRules, schedule: Schedule, slot: int) -> str | None:
    """The field and cause for which these rules cannot have given the terms, at any tariff."""
    for name, value in _terms(rules, schedule, terms.tariff, slot):
        if name != "paused" and getattr(terms, name) != value:
            return f"terms.{name}: market {rules.id} uses {'none' if value is None else value}"
    return None


def _terms(rules: MarketRules, schedule: Schedule, tariff: Tariff, slot: int) -> RoundTerms:
    return RoundTerms(
        mechanism=rules.mechanism,
        compensation=rules.compensation,
        k=rules.k,
        slot_seconds=rules.slot_seconds,
        tariff=tariff,
        **MECHANISMS[rules.mechanism].own_terms(rules, schedule, slot),
    )
