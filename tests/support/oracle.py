"""The market as Gerwin, Mieth and Dvorkin's programme (1), solved by Pyomo and HiGHS.

It shares nothing with the product. The grid is a variable of each order, not a cap or floor on its price.
HiGHS's QP solver fails on degenerate books, so a quadratic utility is an LP's variable under its tangents,
and tangents are added until the two agree.
"""

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError

UTILITY_GAP = 1e-10
# Lifts that gap above the solver's own tolerance.
SCALE = 10_000


class Oracle:
    def __init__(self, book):
        self.orders, tariff = book["orders"], book.get("tariff")
        self.model = model = pyo.ConcreteModel()
        index = range(len(self.orders))
        model.local = pyo.Var(index, bounds=(0, None))
        model.energy = pyo.Var(
            index, bounds=lambda _, i: (self.orders[i].get("min_kwh", 0), self.orders[i]["kwh"])
        )
        model.grid = pyo.Var(index, bounds=(0, None if tariff else 0))
        model.split = pyo.Constraint(
            index, rule=lambda _, i: model.energy[i] == model.local[i] + model.grid[i]
        )
        self._flexible = [i for i in index if "flexibility" in self.orders[i]]
        model.utility, model.tangents = pyo.Var(self._flexible), pyo.ConstraintList()
        for i in self._flexible:
            self._add_tangent(i, self.orders[i]["kwh"])
        model.net_bought = pyo.Var(bounds=(0, 0))
        signs = [1 if order["side"] == "buy" else -1 for order in self.orders]
        model.balance = pyo.Constraint(expr=sum(signs[i] * model.local[i] for i in index) == model.net_bought)
        prices = {"retail": 0, "feed_in": 0, "fee": 0} | (tariff or {})
        model.value = pyo.Objective(
            expr=SCALE * sum(self._value(i, prices) for i in index), sense=pyo.maximize
        )
        self._solver = SolverFactory("highs")
        self._alone = self._solve(absent=index)[0]

    def _value(self, i, prices):
        order, energy, grid = self.orders[i], self.model.energy[i], self.model.grid[i]
        if order["side"] == "sell":
            return prices["feed_in"] * grid - order["price"] * energy
        utility = self.model.utility[i] / SCALE if "flexibility" in order else order["price"] * energy
        return utility - prices["retail"] * grid - prices["fee"] * self.model.local[i]

    def _utility(self, i, kwh):
        return self.orders[i]["flexibility"] * (2 * self.orders[i]["kwh"] - kwh) * kwh

    def _add_tangent(self, i, kwh):
        slope = 2 * self.orders[i]["flexibility"] * (self.orders[i]["kwh"] - kwh)
        tangent = self._utility(i, kwh) + slope * (self.model.energy[i] - kwh)
        self.model.tangents.add(self.model.utility[i] <= SCALE * tangent)

    def _solve_to_the_gap(self):
        model = self.model
        for _ in range(200):
            try:
                result = self._solver.solve(model, load_solutions=bool(self._flexible))
            except (NoFeasibleSolutionError, NoOptimalSolutionError):
                # A warm start among nearly parallel tangents can fail where a cold one does not.
                self._solver = SolverFactory("highs")
                result = self._solver.solve(model)
            loose = [
                i
                for i in self._flexible
                if model.utility[i].value / SCALE - self._utility(i, model.energy[i].value or 0) > UTILITY_GAP
            ]
            if not loose:
                return result
            for i in loose:
                self._add_tangent(i, model.energy[i].value or 0)
        raise AssertionError("the tangents do not converge")

    def _solve(self, absent=(), net_bought=0):
        for i in absent:
            self.model.local[i].setub(0)
        self.model.net_bought.bounds = (net_bought, net_bought)
        result = self._solve_to_the_gap()
        for i in absent:
            self.model.local[i].setub(None)
        return result.incumbent_objective / SCALE, result

    def _orders_of(self, participant):
        return [i for i, order in enumerate(self.orders) if order["participant"] == participant]

    def welfare(self, without=None):
        """The gain from local trade."""
        return self._solve(self._orders_of(without))[0] - self._alone

    def dual_price(self):
        return self._solve()[1].solution_loader.get_duals([self.model.balance])[self.model.balance] / SCALE

    def value(self, participant, bought_kwh):
        """What this much local energy is worth to a participant, negative if it sells."""
        own = self._orders_of(participant)
        return self._solve([i for i in range(len(self.orders)) if i not in own], bought_kwh)[0] - self._alone
