"""A charging station with solar panels and vehicle-to-grid, planned again at each event: programme (13)."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wattfair.assets.providers.checks import check_between
from wattfair.assets.providers.plan import Plan, Setting, Shortfall, StoreHistory
from wattfair.assets.providers.programme import Flows, Market, Store, Wiring, best_flows
from wattfair.assets.providers.site import Site
from wattfair.assets.providers.visits import MOST_CAR_KWH, Visit
from wattfair.market.arrays import Floats

# Less than a meter can show.
TOLERANCE_KWH = 1e-5


@dataclass(eq=False)
class _Stay:
    """`slots` is when the car is really connected. Plans see only `announced`, its state on arrival."""

    visit: Visit
    slots: range
    announced: Store
    stored_kwh: float
    flows: Floats

    @property
    def is_cut_short(self) -> bool:
        return len(self.slots) < self.announced.slots

    def as_of(self, slot: int) -> Store:
        remaining = self.slots.start + self.announced.slots - slot
        return self.announced._replace(slots=remaining, first_kwh=self.stored_kwh)

    def follow(self, planned: Flows, slots: range, wiring: Wiring) -> None:
        done = np.array(planned)[:, : len(slots)]
        since = slots.start - self.slots.start
        self.flows[:, since : since + done.shape[1]] = done
        self.stored_kwh += Flows(*done).stored_change(wiring).sum()


@dataclass(frozen=True, eq=False, kw_only=True)
class ChargingStation(Site):
    """Type III. Every car gets a charger of `charger_kw`, on the alternating-current side of the inverter."""

    SOURCE = "solar"
    STORAGE = "cars"

    visits: Sequence[Visit] = ()
    charger_kw: float = 19.2
    min_charge: float = 0.2
    price_share: float = 1.00
    stored_price_share: float = 0.95
    kg_co2_per_kwh: float = 0.050

    def __post_init__(self) -> None:
        super().__post_init__()
        check_between(0, MOST_CAR_KWH, charger_kw=self.charger_kw)

    def plan(self, setting: Setting, *, at_feed_in: bool = False) -> Plan:
        starts = setting.starts
        market = self._market(setting, self.inverter_efficiency, at_feed_in=at_feed_in)
        wiring = Wiring(1.0, 1.0, self.charge_efficiency, self.discharge_efficiency)
        stays = [self._stay(visit, starts) for visit in self.visits if visit.arrives_within(starts)]
        _plan_at_each_event([stay for stay in stays if stay.announced.slots], market, wiring, starts)
        cars = [self._car_history(stay, wiring, setting) for stay in stays]
        return self._offers(market, cars, _shortfalls(stays, starts))

    def _stay(self, visit: Visit, starts: range) -> _Stay:
        announced = visit.slots_until(visit.departs, starts)
        inside, slots = (
            range(each.start, min(each.stop, len(starts)))
            for each in (announced, visit.slots_until(visit.ends, starts))
        )
        least, most = self._charge_limits(visit)
        wanted = visit.requested_kwh
        if len(inside) < len(announced):
            # Without a target at the period's end, the station would sell whatever the car holds.
            wanted = visit.arrival_kwh + (wanted - visit.arrival_kwh) * len(inside) / len(announced)
        power = self.charger_kw if visit.power_kw is None else min(visit.power_kw, self.charger_kw)
        store = Store(len(inside), visit.arrival_kwh, least, most, wanted, power * starts.step / 3600)
        return _Stay(visit, slots, store, visit.arrival_kwh, np.zeros((3, len(slots))))

    def _charge_limits(self, visit: Visit) -> tuple[float, float]:
        """A limit that the car gives wins over one of the station's that contradicts it."""
        least = self.min_charge * visit.capacity_kwh if visit.min_kwh is None else visit.min_kwh
        most = max(self.max_charge * visit.capacity_kwh, least) if visit.max_kwh is None else visit.max_kwh
        return min(least, most), max(most, visit.arrival_kwh)

    def _car_history(self, stay: _Stay, wiring: Wiring, setting: Setting) -> StoreHistory:
        visit = stay.visit
        grid_then = setting.grid_kg_co2_per_kwh[min(stay.slots.start, len(setting.starts) - 1)]
        return self._history(
            visit.car,
            stay.slots,
            Flows(*stay.flows),
            wiring,
            setting,
            first_kwh=visit.arrival_kwh,
            first_kg=float(visit.arrival_kwh / self.charge_efficiency * grid_then),
        )


def _plan_at_each_event(stays: list[_Stay], market: Market, wiring: Wiring, starts: range) -> None:
    arriving = defaultdict(list)
    for stay in stays:
        arriving[stay.slots.start].append(stay)
    events = sorted({*arriving, *(stay.slots.stop for stay in stays if stay.is_cut_short)})
    connected: list[_Stay] = []
    for now, next_event in pairwise([*events, len(starts)]):
        connected = [stay for stay in connected + arriving[now] if stay.slots.stop > now]
        if cars := [stay.as_of(now) for stay in connected]:
            horizon = market.take(range(now, now + max(car.slots for car in cars)))
            for stay, planned in zip(connected, best_flows(horizon, cars, wiring, starts.step), strict=True):
                stay.follow(planned, range(now, next_event), wiring)


def _shortfalls(stays: list[_Stay], starts: range) -> list[Shortfall]:
    end = starts.start + len(starts) * starts.step
    return [
        Shortfall(visit.car, visit.requested_kwh, float(stay.stored_kwh), visit.ends < visit.departs)
        for stay in stays
        if (visit := stay.visit).ends <= end and stay.stored_kwh < visit.requested_kwh - TOLERANCE_KWH
    ]
