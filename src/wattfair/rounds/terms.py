"""The rules and tariff that a round is opened with."""

from wattfair.billing.tariffs import tariff_for
from wattfair.families import MECHANISMS
from wattfair.market.schedule import Schedule
from wattfair_schemas.markets import MarketRules, RoundTerms
from wattfair_schemas.tariffs import TariffPlan


def round_terms(rules: MarketRules, schedule: Schedule, plan: TariffPlan, slot: int) -> RoundTerms:
    return RoundTerms(
        mechanism=rules.mechanism,
        compensation=rules.compensation,
        k=rules.k,
        slot_seconds=rules.slot_seconds,
        tariff=tariff_for(plan, slot, slot + rules.slot_seconds, rules.timezone),
        **MECHANISMS[rules.mechanism].own_terms(rules, schedule, slot),
    )
