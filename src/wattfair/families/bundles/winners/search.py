"""Ever dearer ways to better winners and a lower bound, tried in turn until the two are close enough."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from math import ceil, inf

import numpy as np

from wattfair.families.bundles.winners.deadline import Deadline, OutOfTimeError
from wattfair.families.bundles.winners.greedy import fill_by_prices, fill_by_value
from wattfair.families.bundles.winners.prices import (
    advantage_at,
    lagrangian_bound,
    sharpening_prices,
    uniform_prices,
)
from wattfair.families.bundles.winners.problem import (
    Ending,
    Problem,
    Winners,
    fitting,
    restrict,
    sold_wh,
    widen,
)
from wattfair.families.bundles.winners.solver import SolverFailedError, solve_relaxation, solve_whole
from wattfair.market.arrays import Floats, Mask

# The best bundle is scaled to this value, so that HiGHS's absolute tolerances are negligible in any currency.
LARGEST_VALUE = 1e4
ROUNDING = 1e-12
SOLVER_TOLERANCE = 1e-6
# HiGHS does not tell scaled values this close apart: a billionth of the best bundle.
SOLVER_RESOLUTION = 1e-5
SMALL_BUNDLES = 100
# A small book's proof may take this many nodes divided by the gap asked for.
NODES_TIMES_GAP = 2.5
# Above this, prices are quicker to find without building the LP.
LP_BUNDLES = 800
CORE_BUNDLES = (40, 100, 800)
CORE_NODES = 1000


def find_winners(problem: Problem, *, deadline_seconds: float, gap: float) -> Winners:
    """Feasible winners whatever the solver does, and the same ones every time unless time runs out.

    A small book whose proof outgrows a node limit also ends as "deadline". A `gap` of 0 lifts that limit.
    """
    deadline = Deadline(deadline_seconds)
    eligible = _eligible(problem)
    if not eligible.any():
        return Winners(eligible, 0.0, 0.0, "optimal")
    search = _Search(_scaled(problem, eligible), deadline, gap)
    ended = search.run()
    won = widen(search.won, eligible)
    value = float(problem.value[won].sum())
    bound = search.bound / LARGEST_VALUE * float(problem.value[eligible].max())
    return Winners(won, value, value if ended == "optimal" else max(value, bound), ended)


def relaxation_bound(problem: Problem) -> float:
    """The best value if the bundles that can win may win in part. Slightly more if the solver fails."""
    eligible = _eligible(problem)
    if not eligible.any():
        return 0.0
    scaled, never = _scaled(problem, eligible), Deadline(inf)
    try:
        prices = solve_relaxation(scaled, never).prices
    except SolverFailedError:
        *_, prices = sharpening_prices(scaled, uniform_prices(scaled), never)
    return lagrangian_bound(scaled, prices) / LARGEST_VALUE * float(problem.value[eligible].max())


def _eligible(problem: Problem) -> Mask:
    return (problem.value > 0) & fitting(problem, problem.limit_wh)


def _scaled(problem: Problem, eligible: Mask) -> Problem:
    kept = restrict(problem, eligible, problem.limit_wh)
    return replace(kept, value=kept.value / kept.value.max() * LARGEST_VALUE)


class _Search:
    """The best winners so far, the lowest bound, and the prices that came closest to it."""

    def __init__(self, problem: Problem, deadline: Deadline, gap: float) -> None:
        self.problem, self.deadline, self.gap = problem, deadline, gap
        self.nobody = np.zeros(len(problem.value), dtype=bool)
        self.won, self.value = self.nobody, 0.0
        self.prices: Floats = np.zeros(len(problem.limit_wh))
        self.bound = self.priced_bound = lagrangian_bound(problem, self.prices)

    def run(self) -> Ending:
        try:
            self._follow(self._steps())
        except OutOfTimeError:
            pass
        except SolverFailedError:
            with suppress(OutOfTimeError):
                self._follow(self._price_steps())
            return self._proven() or "solver-failed"
        return self._proven() or "deadline"

    def _follow(self, steps: Iterator[None]) -> None:
        for _ in steps:
            if self._proven():
                return

    def _proven(self) -> Ending | None:
        if self.bound - self.value <= ROUNDING * self.bound:
            return "optimal"
        return "gap" if self.bound - self.value <= self.gap * self.bound else None

    def _steps(self) -> Iterator[None]:
        """Pauses wherever the search may be over."""
        bundles = len(self.problem.value)
        self._try_winners(fill_by_value(self.problem, self.nobody))
        yield
        self._try_prices(uniform_prices(self.problem), self.nobody)
        yield
        if bundles > LP_BUNDLES:
            yield from self._price_steps()
        else:
            self._round_relaxation()
            yield
        if bundles > SMALL_BUNDLES:
            for size in (size for size in CORE_BUNDLES if size < bundles):
                self._solve_core(size)
                yield
        limited = bundles <= SMALL_BUNDLES and self.gap > SOLVER_TOLERANCE
        self._solve_everything(ceil(NODES_TIMES_GAP / self.gap) if limited else None)

    def _price_steps(self) -> Iterator[None]:
        for prices in sharpening_prices(self.problem, self.prices, self.deadline):
            self._try_prices(prices, self.nobody)
            yield

    def _try_winners(self, won: Mask) -> None:
        value = float(self.problem.value[won].sum())
        if value > self.value:
            self.won, self.value = won, value

    def _try_prices(self, prices: Floats, first: Mask) -> None:
        bound = lagrangian_bound(self.problem, prices)
        if bound < self.priced_bound:
            self.prices, self.priced_bound, self.bound = prices, bound, min(self.bound, bound)
        self._try_winners(fill_by_prices(self.problem, prices, first))

    def _round_relaxation(self) -> None:
        share, prices = solve_relaxation(self.problem, self.deadline)
        whole = share > 1 - SOLVER_TOLERANCE
        self._try_prices(prices, whole)
        self._try_winners(fill_by_value(self.problem, whole))

    def _solve_core(self, size: int) -> None:
        """Decides the bundles nearest the margin afresh. The other winners stay, so this proves nothing."""
        problem = self.problem
        near = self.nobody.copy()
        near[np.argsort(np.abs(advantage_at(problem, self.prices)), kind="stable")[:size]] = True
        staying = self.won & ~np.isin(problem.consumer, problem.consumer[near])
        left_wh = problem.limit_wh - sold_wh(problem, staying)
        core = (near | self.won) & ~staying & fitting(problem, left_wh)
        if not core.any():
            return
        part = restrict(problem, core, left_wh)
        enough = (1 - self.gap) * self.bound - float(problem.value[staying].sum())
        solved = solve_whole(part, self.won[core], self.deadline, self.gap / 2, CORE_NODES, enough)
        self._try_winners(staying | widen(solved.won, core))

    def _solve_everything(self, nodes: int | None) -> None:
        # A bundle that costs the priced bound more than its lead over our winners is in no better choice.
        lead = self.priced_bound * (1 + SOLVER_TOLERANCE) - self.value
        kept = self.won | (advantage_at(self.problem, self.prices) >= -lead)
        part = restrict(self.problem, kept, self.problem.limit_wh)
        won, bound = solve_whole(part, self.won[kept], self.deadline, self.gap, nodes)
        self._try_winners(widen(won, kept))
        if not bound >= self.value * (1 - SOLVER_TOLERANCE):
            raise SolverFailedError("its bound is below a feasible value")
        self.bound = self.value if bound - self.value <= SOLVER_RESOLUTION else min(self.bound, bound)
