"""The negotiation against the central LP, and at scale: ``python -m benchmarks.negotiation [YEAR_FILE]``."""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

from benchmarks.measure import median_seconds, print_machine, print_table, print_target
from benchmarks.sharing import YEAR
from tests.support.negotiation import day_prices, measure_day
from wattfair.assets.batteries import Battery
from wattfair.assets.household import Call, HouseholdDay
from wattfair.assets.street import Street
from wattfair.community.neighbourhood import generate_neighbourhood
from wattfair.families.negotiated.coordinator import negotiate
from wattfair.market.arrays import Floats
from wattfair.readers.meters.reader import read_meters
from wattfair.readers.tables.options import Findings, ReadOptions
from wattfair_schemas.negotiation import NegotiationRules

BATTERY = Battery(6.4, 5)
PRICES = {"euros": (1, False), "cents": (100, False), "negative at noon": (1, True)}
DAYS_AT_SCALE = 5


def _year(path: Path, case: tuple[bool, str, str]) -> tuple[list[str], float]:
    with_batteries, form, kind = case
    meters = read_meters(path, ReadOptions(timezone="America/Los_Angeles"), Findings())
    batteries = [BATTERY if with_batteries else None] * len(meters.participants)
    street, (money, negative) = Street(batteries), PRICES[kind]
    days = [
        measure_day(
            street,
            batteries,
            meters.take(day).net_kwh.T,
            day_prices(len(day), money, negative),
            money,
            form=form,
        )
        for day in meters.days()
    ]
    iterations, worst = [day.agreement.record.iterations for day in days], max(day.excess for day in days)
    converged = f"{sum(day.agreement.record.converged for day in days)} of {len(days)}"
    row = [
        "yes" if with_batteries else "no",
        form,
        kind,
        converged,
        f"{median(iterations):.0f}",
        f"{max(iterations)}",
    ]
    return [*row, f"{worst:.2f}"], worst


def against_the_central_lp(path: Path) -> None:
    cases = list(product((True, False), ("pooled", "bilateral"), PRICES))
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        rows, worst = zip(*pool.map(partial(_year, path), cases), strict=True)
    headings = ["Batteries", "Form", "Prices", "Converged", "Median iterations", "Most", "Worst gap"]
    print_table(f"Every day of {path.name}. A gap of 1 is 0.1% of the optimum, or a cent", headings, rows)
    print()
    print_target("the worst day's gap", max(worst), at_most=1)


def _hourly(homes: int, days: int) -> tuple[Floats, list[Battery | None]]:
    meters = generate_neighbourhood(homes, days)
    net = meters.net_kwh.T.reshape(homes, days, 24, 4).sum(axis=3)
    return net, [BATTERY if has_solar else None for has_solar in meters.is_prosumer]


def at_scale() -> None:
    rows, medians, per_home = [], [], []
    for homes in (10, 100, 1000):
        net, batteries = _hourly(homes, DAYS_AT_SCALE)
        street, iterations, seconds = Street(batteries), [], 0.0
        for day in range(DAYS_AT_SCALE):
            street.begin_day(net[:, day], day_prices(24), 3600)
            began = time.perf_counter()
            agreement = negotiate(street.households, day_prices(24), 3600, NegotiationRules(form="pooled"))
            seconds += time.perf_counter() - began
            iterations.append(agreement.record.iterations)
            street.end_day(agreement.bought_kwh)
        medians.append(median(iterations))
        per_home.append(seconds / sum(iterations) / homes)
        times = (
            f"{seconds / DAYS_AT_SCALE:.2f}",
            f"{1e3 * homes * per_home[-1]:.1f}",
            f"{1e6 * per_home[-1]:.0f}",
        )
        rows.append([f"{homes:,}", f"{medians[-1]:.0f}", f"{max(iterations)}", *times])
    headings = ["Homes", "Median iterations", "Most", "Seconds a day", "ms an iteration", "µs a home"]
    print_table("Pooled, on generated days, with every agent in one process", headings, rows)
    print()
    print_target("the highest median of iterations", max(medians), at_most=100)
    print_target("time per home and iteration, 1,000 homes over 100", per_home[2] / per_home[1], at_most=1.25)


def _pyomo_model(net: Floats, penalty: float) -> Any:
    hours, prices, model = range(24), day_prices(24), pyo.ConcreteModel()
    model.price = pyo.Param(hours, initialize=0, mutable=True)
    model.trade, model.stored = pyo.Var(hours), pyo.Var(hours, bounds=(0, BATTERY.capacity_kwh))
    model.into, model.out, model.imported, model.exported = (
        pyo.Var(hours, bounds=(0, None)) for _ in range(4)
    )
    model.limits, cost = pyo.ConstraintList(), 0
    for t in hours:
        into, out, trade, before = (
            model.into[t],
            model.out[t],
            model.trade[t],
            model.stored[t - 1] if t else 0,
        )
        model.limits.add(float(net[t]) + into - out == trade + model.imported[t] - model.exported[t])
        model.limits.add(model.stored[t] == before + BATTERY.efficiency * into - out / BATTERY.efficiency)
        model.limits.add(into + out <= BATTERY.power_kw)
        cost += float(prices.retail[t]) * model.imported[t] - float(prices.feed_in[t]) * model.exported[t]
        cost += model.price[t] * trade + penalty / 2 * trade**2
    model.cost = pyo.Objective(expr=cost)
    return model


def against_pyomo() -> None:
    net, penalty, random = _hourly(1, 1)[0][0, 0], 0.1, np.random.default_rng(0)
    home, model, solver = (
        HouseholdDay(net, 1, day_prices(24), BATTERY),
        _pyomo_model(net, penalty),
        SolverFactory("highs"),
    )

    def ours(prices: Floats) -> Floats:
        return np.asarray(home.answer(Call(prices[None, :], np.zeros((1, 24)), penalty)).proposal[0])

    def theirs(prices: Floats) -> Floats:
        # The model is built once and only its prices change, which favours Pyomo.
        model.price.store_values(dict(enumerate(prices.tolist())))
        solver.solve(model, time_limit=600)
        return np.array([trade.value for trade in model.trade.values()])

    draws = random.uniform(0.08, 0.30, (20, 24))
    np.testing.assert_allclose([*map(ours, draws)], [*map(theirs, draws)], atol=2e-3)
    times = median_seconds({"ours": lambda: [*map(ours, draws)], "Pyomo": lambda: [*map(theirs, draws)]}, 15)
    print(
        "\nAn agent's step with a battery: "
        + ", ".join(f"{name} {1e3 * t / len(draws):.2f} ms" for name, t in times.items())
    )
    print_target("Pyomo's step over ours", times["Pyomo"] / times["ours"], at_least=10)


if __name__ == "__main__":
    print_machine()
    against_pyomo()
    at_scale()
    year = Path(sys.argv[1]) if len(sys.argv) > 1 else YEAR
    if year.exists():
        against_the_central_lp(year)
    else:
        print(f"{year} is absent, so the 17-home year is left out")
