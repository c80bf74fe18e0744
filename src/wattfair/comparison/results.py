"""What a comparison found, as every kind of output shows it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wattfair.billing.tariffs import SlotPrices
from wattfair.comparison.fairness import Spread
from wattfair.comparison.tally import Tally, grid_cost
from wattfair.market.arrays import Floats, Mask
from wattfair.metering.meter_data import MeterData
from wattfair_schemas.bundles import Proof
from wattfair_schemas.negotiation import NegotiationRecord

# Less than half a cent does not show on a bill.
SMALLEST_LOSS = 0.005


@dataclass(frozen=True)
class Contender:
    mechanism: str
    compensation: str | None = None


@dataclass(frozen=True, eq=False)
class Result:
    """One mechanism's. `bills` and `savings` follow the participants, and the other arrays the slots."""

    name: str
    contender: Contender
    bills: Floats
    savings: Floats
    operator_balance: float
    balancing: float
    self_sufficiency: float | None
    fairness: dict[str, Spread]
    local_kwh: Floats
    buyers_price: Floats
    deficit_kwh: Floats
    surplus_kwh: Floats
    negotiations: dict[str, NegotiationRecord]
    residuals: list[Floats]
    kg_co2: Floats | None
    """Each home's, of what it bought from the grid and from providers."""
    loss_kwh: float
    proofs: list[Proof]

    @property
    def total_cost(self) -> float:
        return float(self.bills.sum())

    @property
    def net_cost(self) -> float:
        """What mechanisms are ranked by. By `total_cost` alone, the largest subsidy would look best."""
        return self.total_cost - self.operator_balance

    @property
    def is_worse_off(self) -> Mask:
        return self.savings <= -SMALLEST_LOSS


@dataclass(frozen=True, eq=False)
class Comparison:
    meters: MeterData
    prices: SlotPrices
    contenders: dict[str, Contender]
    tallies: dict[str, Tally]
    grid_only: Floats
    deficit_kwh: Floats
    surplus_kwh: Floats
    grid_only_kg_co2: Floats | None
    homes: int
    """How many of the participants come before the shared providers."""

    @cached_property
    def is_prosumer(self) -> Mask:
        return self.meters.is_prosumer

    @cached_property
    def consumption_kwh(self) -> float:
        return sum(float(np.nansum(member)) for member in self.meters.consumption_kwh.T)

    @cached_property
    def ranked(self) -> list[Result]:
        """By net cost. Those within a thousandth of the best saving of each other keep the order given."""
        results = [self._result(name, tally) for name, tally in self.tallies.items()]
        # Trading whole watt-hours costs an auction a few cents, which is no reason to rank it lower.
        close = max(SMALLEST_LOSS, (self.grid_only.sum() - min(each.net_cost for each in results)) / 1000)
        return sorted(
            results, key=lambda each: sum(other.net_cost < each.net_cost - close for other in results)
        )

    def _result(self, name: str, tally: Tally) -> Result:
        deficit, surplus = tally.change_in_need + np.stack([self.deficit_kwh, self.surplus_kwh])
        real_grid_bill = float(grid_cost(deficit - surplus, self.prices).sum())
        bills = self.grid_only + tally.change_in_bills
        imported = float(self.deficit_kwh.sum()) - tally.import_avoided_kwh
        return Result(
            name=name,
            contender=self.contenders[name],
            bills=bills,
            savings=0.0 - tally.change_in_bills,
            operator_balance=tally.operator_balance,
            balancing=float(bills.sum()) - tally.operator_balance - real_grid_bill,
            self_sufficiency=1 - imported / self.consumption_kwh if self.consumption_kwh else None,
            fairness=tally.indicators(),
            local_kwh=tally.local_kwh,
            buyers_price=tally.buyers_price,
            deficit_kwh=deficit,
            surplus_kwh=surplus,
            negotiations=tally.negotiations,
            residuals=tally.residuals,
            # What a provider takes from the grid and sells on counts with its buyer, and only there.
            kg_co2=None
            if self.grid_only_kg_co2 is None
            else (self.grid_only_kg_co2 + tally.change_in_kg_co2)[: self.homes],
            loss_kwh=tally.loss_kwh,
            proofs=tally.proofs,
        )

    def groups(self, result: Result) -> dict[str, dict[str, float]]:
        return {
            name: {
                "members": int(own.sum()),
                "cost": _tidy(result.bills[own].sum()),
                "saving": _tidy(result.savings[own].sum()),
            }
            for name, own in (("consumers", ~self.is_prosumer), ("prosumers", self.is_prosumer))
        }

    def worse_off(self, result: Result) -> list[str]:
        return [self.meters.participants[index] for index in np.flatnonzero(result.is_worse_off)]

    def as_dict(self) -> dict[str, Any]:
        def by_participant(amounts: Floats) -> dict[str, float]:
            return dict(zip(self.meters.participants, map(_tidy, amounts), strict=True))

        mechanisms = {
            result.name: {
                "compensation": result.contender.compensation,
                "total_cost": _tidy(result.total_cost),
                "operator_balance": _tidy(result.operator_balance),
                "net_cost": _tidy(result.net_cost),
                "balancing": _tidy(result.balancing),
                "saving": _tidy(result.savings.sum()),
                "local_kwh": _tidy(result.local_kwh.sum()),
                "self_sufficiency": result.self_sufficiency,
                **self.groups(result),
                "kg_co2": None if result.kg_co2 is None else _tidy(result.kg_co2.sum()),
                "loss_kwh": _tidy(result.loss_kwh),
                "worst_gap": max((proof.gap for proof in result.proofs), default=None),
                "fairness": {name: spread._asdict() for name, spread in result.fairness.items()},
                "worse_off": self.worse_off(result),
                "negotiations": {day: record.model_dump() for day, record in result.negotiations.items()},
                "bills": by_participant(result.bills),
                "savings": by_participant(result.savings),
            }
            for result in self.ranked
        }
        return {
            "slots": len(self.deficit_kwh),
            "grid_only": by_participant(self.grid_only),
            "mechanisms": mechanisms,
        }


def _tidy(amount: float) -> float:
    """To the millionth, as the ledger has it."""
    return round(float(amount), 6) + 0.0
