"""A linear programme that is solved for one aim after another, each among the best answers to those before.

It talks to HiGHS directly, which starts each solve from the last. Pyomo would cost more than the solves do.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wattfair.market.arrays import Floats, Ints
from wattfair.market.errors import InputError

# Prices differ by at least 1e-9, so a smaller reduced cost is a tie.
TIE = 4e-10
_OPTIONS: dict[str, Any] = {"output_flag": False, "threads": 1, "presolve": "off", "solver": "simplex"}
_DUAL, _PRIMAL = 1, 4
# Lines that differ by many orders of magnitude can defeat the first of these. The next then starts afresh.
_ATTEMPTS = [
    {
        "primal_feasibility_tolerance": tolerance,
        "dual_feasibility_tolerance": tolerance / 10,
        "simplex_strategy": method,
        "simplex_scale_strategy": scaling,
    }
    for tolerance in (1e-9, 1e-7, 1e-5)
    for method in (_DUAL, _PRIMAL)
    for scaling in (2, 0)
]


class UnsolvedError(InputError):
    """Rounding has defeated every attempt."""


class Programme:
    def __init__(self) -> None:
        import highspy

        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._set(_ATTEMPTS[0] | _OPTIONS)
        # The lower bounds, and then the upper ones.
        self._columns, self._rows = np.zeros((2, 0)), np.zeros((2, 0))
        self._solution: Any = None

    def add_columns(self, count: int, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf) -> Ints:
        first, bounds = self._columns.shape[1], _bounds(count, lower, upper)
        self._highs.addVars(count, *bounds)
        self._columns = np.hstack([self._columns, bounds])
        return np.arange(first, first + count)

    def add_rows(
        self, columns: Sequence[Ints], weights: Sequence[Floats | float], lower: ArrayLike, upper: ArrayLike
    ) -> Ints:
        """Bounds on weighted sums. The lists hold blocks side by side, which broadcast to rows by terms."""
        blocks = [np.broadcast_arrays(*block) for block in zip(columns, weights, strict=True)]
        index, value = (np.hstack(part) for part in zip(*blocks, strict=True))
        used, first, bounds = value != 0, self._rows.shape[1], _bounds(len(value), lower, upper)
        lengths = used.sum(axis=1)
        self._highs.addRows(
            len(value), *bounds, used.sum(), lengths.cumsum() - lengths, index[used], value[used]
        )
        self._rows = np.hstack([self._rows, bounds])
        return np.arange(first, first + len(value))

    def fix(self, columns: Ints, values: ArrayLike) -> None:
        self._columns[:, columns] = values
        self._highs.changeColsBounds(len(columns), columns, *self._columns[:, columns])

    def bound_rows(self, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        self._rows[:, rows] = bounds = _bounds(len(rows), lower, upper)
        for row, low, high in zip(rows.tolist(), *bounds.tolist(), strict=True):
            self._highs.changeRowBounds(row, low, high)

    def is_fixed(self, columns: Ints) -> Any:
        return self._columns[0, columns] == self._columns[1, columns]

    def minimise(self, columns: Ints, costs: ArrayLike) -> Floats:
        """Every column's value at the least cost. There must be one."""
        every = np.zeros(self._columns.shape[1])
        every[columns] = costs
        self._highs.changeColsCost(len(every), np.arange(len(every)), every)
        self._run()
        self._solution = self._highs.getSolution()
        return np.array(self._solution.col_value)

    def holds_back(self, rows: Ints) -> Any:
        """Whether each row made the last minimum worse."""
        return np.abs(np.array(self._solution.row_dual)[rows]) > TIE

    def keep_minimum(self) -> None:
        """From now on, allow only answers as good as the last: those that keep each bound that has a dual."""
        solution = self._solution
        columns, at = _held(self._columns, solution.col_dual, solution.col_value)
        self.fix(columns, at)
        rows, at = _held(self._rows, solution.row_dual, solution.row_value)
        self.bound_rows(rows, at, at)

    def has_one_answer(self) -> bool:
        """True if everything outside the basis is fixed. Without that there may still be only one."""
        _, basic = self._highs.getBasicVariables()
        # HiGHS numbers the rows from -1 downwards.
        lower, upper = np.hstack([self._columns, self._rows[:, ::-1]])
        movable = lower < upper
        movable[basic] = False
        return not movable.any()

    def _run(self) -> None:
        if self._is_solved():
            return
        # HiGHS also refuses to run on one thread while it keeps a larger pool from an earlier solve.
        self._highs.resetGlobalScheduler(True)
        for options in _ATTEMPTS:
            self._highs.clearSolver()
            self._set(options)
            if self._is_solved():
                return
        raise UnsolvedError("the solver found no answer on this network; look for a line of extreme size")

    def _is_solved(self) -> bool:
        self._highs.run()
        return bool(self._highs.getModelStatus().name == "kOptimal")

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)


def _bounds(count: int, lower: ArrayLike, upper: ArrayLike) -> Floats:
    bounds = np.empty((2, count))
    bounds[0], bounds[1] = lower, upper
    return bounds


def _held(bounds: Floats, duals: list[float], values: list[float]) -> tuple[Ints, Floats]:
    """What has a dual and is not fixed yet, and the bound at which it lies."""
    held = np.flatnonzero((np.abs(duals) > TIE) & (bounds[0] < bounds[1]))
    (lower, upper), value = bounds[:, held], np.array(values)[held]
    bound = np.where(value - lower <= upper - value, lower, upper)
    return held, np.where(np.isfinite(bound), bound, value)
