"""Winner determination against HiGHS left alone: ``python -m benchmarks.combinatorial``."""

import argparse
from functools import partial
from statistics import median
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from benchmarks.measure import median_seconds, print_machine, print_table, print_target, seconds
from wattfair.families.bundles.winners import Problem, find_winners, is_feasible

SIZES = (100, 1_000, 10_000)
GAP = 0.005
GRID_PRICE, GRID_KG_PER_KWH = 0.2, 0.423
# A row for each provider: its renewable energy, then its stored energy.
PRICE = GRID_PRICE * np.array([[0.95, 0.90], [0.98, 1.00], [1.00, 0.95]])
KG_PER_KWH = np.array([[0.05, 0.20], [0.0137, 0.10], [0.05, 0.20]])
POWER_KW = np.array([[60, 10], [100, 10], [30, 19.2]])


def generate_book(consumers: int, seed: int = 0) -> dict[str, NDArray[Any]]:
    """Prices and powers follow Abedrabboh et al., section IV-A, and supply is a quarter of demand.

    Each consumer asks each provider for its whole demand. Half of the bundles mix both resources, where
    the paper's would take only the better one, so that all six limits bind.
    """
    random, shape = np.random.default_rng([consumers, seed]), (consumers, len(PRICE))
    demand_kwh = random.lognormal(-0.5, 0.6, consumers).clip(0.05, 5)
    price_of_kg = random.uniform(0, 0.1, consumers)[:, None, None]
    saving = GRID_PRICE - PRICE + price_of_kg * (GRID_KG_PER_KWH - KG_PER_KWH)
    stored = np.where(random.random(shape) < 0.5, random.random(shape), saving.argmax(axis=2))
    wh = (1000 * demand_kwh[:, None, None] * np.stack([1 - stored, stored], axis=2)).round()
    lost_kwh = random.uniform(0.002, 0.02, shape) * demand_kwh[:, None] ** 2
    loss = lost_kwh * (GRID_PRICE + price_of_kg[:, 0] * GRID_KG_PER_KWH)
    consumer, provider, resource = np.nonzero(wh)
    return {
        "consumer": np.repeat(np.arange(consumers), len(PRICE)),
        "value": ((wh / 1000 * (saving + PRICE)).sum(axis=2) - loss).ravel(),
        "bundle": consumer * len(PRICE) + provider,
        "offer": 2 * provider + resource,
        "wh": wh[consumer, provider, resource],
        "limit_wh": (1000 * demand_kwh.sum() / 4 * POWER_KW / POWER_KW.sum()).round().ravel(),
    }


def highs_alone(problem: Problem, cap_seconds: float) -> tuple[float, float]:
    """The seconds of the solve alone, and the gap it proved. Its default is to stop at 0.01%."""
    bundles = len(problem.value)
    every, ones = np.arange(bundles), np.ones(bundles)
    limits = csr_array((problem.wh, (problem.offer, problem.bundle)), (len(problem.limit_wh), bundles))
    rows = vstack([limits, csr_array((ones, (problem.consumer, every)))], format="csr")
    upper = np.concatenate([problem.limit_wh, np.ones(problem.consumer[-1] + 1)])
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", cap_seconds)
    highs.addVars(bundles, 0 * ones, ones)
    highs.changeColsCost(bundles, every, problem.value)
    highs.changeColsIntegrality(bundles, every, np.full(bundles, highspy.HighsVarType.kInteger))
    highs.addRows(
        len(upper), np.full(len(upper), -np.inf), upper, rows.nnz, rows.indptr, rows.indices, rows.data
    )
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    # A pool of one thread, left by our own solves, would not be its default.
    highspy.Highs.resetGlobalScheduler(True)
    return min(seconds(highs.run), cap_seconds), highs.getInfo().mip_gap


def against_highs(sizes: list[int], cap_seconds: float) -> None:
    rows = []
    for size in sizes:
        problem = Problem(**generate_book(size))
        find = partial(find_winners, problem, deadline_seconds=10, gap=GAP)
        winners = find()
        assert is_feasible(problem, winners.won)
        ours = median_seconds({"ours": find}, 3)["ours"]
        theirs, their_gap = highs_alone(problem, cap_seconds)
        proven = f"{winners.gap:.3%} ({winners.ended})"
        rows.append(
            [
                f"{size:,}",
                f"{ours:.3f}",
                proven,
                f"{theirs:.1f}",
                f"{their_gap:.3%}",
                f"{theirs / ours:,.0f}x",
            ]
        )
    print_table(
        f"To a proven {GAP:.1%}, imports aside, against HiGHS to 0.01% or {cap_seconds:g} s",
        ["Consumers", "Our s", "Our gap", "HiGHS s", "Its gap", "Ratio"],
        rows,
    )
    print()
    print_target(f"proven gap in percent at {size:,}", 100 * winners.gap, at_most=100 * GAP)
    print_target(f"HiGHS alone over find_winners at {size:,}", theirs / ours, at_least=10)


def small_books(count: int = 50) -> None:
    books = [Problem(**generate_book(10, seed)) for seed in range(count)]
    times = [seconds(partial(find_winners, book, deadline_seconds=10, gap=GAP)) for book in books]
    typical, most = 1000 * median(times), 1000 * max(times)
    print(f"\n{count} books of 10 consumers: median {typical:.0f} ms, at most {most:.0f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--consumers", type=int, nargs="+", default=list(SIZES))
    parser.add_argument("--cap-seconds", type=float, default=60.0, help="for each solve by HiGHS alone")
    arguments = parser.parse_args()
    print_machine()
    against_highs(arguments.consumers, arguments.cap_seconds)
    small_books()
