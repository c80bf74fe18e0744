import itertools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from wattfair.families.bundles.winners import (
    Problem,
    find_winners,
    is_feasible,
    relaxation_bound,
    search,
    solver,
)

AMPLE = 600


def problem_of(bundles, limit_wh):
    """Each bundle is (consumer, value, {offer: wh})."""
    entries = [(b, offer, wh) for b, (_, _, asked) in enumerate(bundles) for offer, wh in asked.items()]
    bundle, offer, wh = np.array(entries, dtype=np.int64).reshape(-1, 3).T
    consumer = np.array([each[0] for each in bundles], dtype=np.int64)
    value = np.array([each[1] for each in bundles], dtype=float)
    return Problem(consumer, value, bundle, offer, wh.astype(float), np.array(limit_wh, dtype=float))


def crowded(seed, consumers=6, providers=3):
    """Nearly equal values per watt-hour and half the energy asked for, so greed is not enough."""
    random = np.random.default_rng(seed)
    demand = random.integers(100, 1500, consumers)
    bundles = [
        (consumer, wh * random.uniform(3e-4, 3.1e-4), {provider: wh})
        for consumer, wh in enumerate(demand)
        for provider in range(providers)
    ]
    return problem_of(bundles, (random.uniform(0.4, 0.6, providers) * demand.sum() / providers).round())


@st.composite
def odd_books(draw):
    asked = st.dictionaries(st.integers(0, 2), st.integers(1, 9), max_size=3)
    bundles = draw(st.lists(st.tuples(st.integers(0, 5), st.integers(-3, 30), asked), max_size=12))
    limits = draw(st.lists(st.integers(0, 20), min_size=3, max_size=3))
    problem = problem_of(sorted(bundles, key=lambda each: each[0]), limits)
    money, energy = draw(st.sampled_from([1e-12, 0.01, 1, 1e9])), draw(st.sampled_from([1, 100_000]))
    return replace(
        problem, value=money * problem.value, wh=energy * problem.wh, limit_wh=energy * problem.limit_wh
    )


books = odd_books() | st.integers(0, 10_000).map(crowded)


def usage(problem):
    wh = np.zeros((len(problem.value), len(problem.limit_wh)))
    wh[problem.bundle, problem.offer] = problem.wh
    return wh


def exhaustive(problem):
    choices = [[-1, *np.flatnonzero(problem.consumer == each)] for each in np.unique(problem.consumer)]
    picks = np.array(list(itertools.product([-1], *choices)))
    wh = np.vstack([usage(problem), 0 * problem.limit_wh])
    fits = (wh[picks].sum(axis=1) <= problem.limit_wh).all(axis=1)
    return np.append(problem.value, 0)[picks[fits]].sum(axis=1).max()


def assert_honest(problem, winners):
    assert is_feasible(problem, winners.won)
    assert (problem.value[winners.won] > 0).all()
    assert winners.value == problem.value[winners.won].sum() <= winners.bound
    assert winners.bound >= exhaustive(problem) * (1 - 1e-9)


@given(books)
def test_without_a_gap_it_agrees_with_exhaustive_search(problem):
    winners = find_winners(problem, deadline_seconds=AMPLE, gap=0)
    assert_honest(problem, winners)
    assert (winners.ended, winners.gap) == ("optimal", 0)


@given(books, st.sampled_from([0.005, 0.05, 0.5]))
def test_the_gap_it_proves_is_true(problem, gap):
    winners = find_winners(problem, deadline_seconds=AMPLE, gap=gap)
    assert_honest(problem, winners)
    assert winners.gap <= gap + 1e-12 or winners.ended == "deadline"


@given(books)
def test_with_no_time_at_all_the_answer_is_still_honest(problem):
    winners = find_winners(problem, deadline_seconds=0, gap=0)
    assert_honest(problem, winners)
    assert winners.ended in ("optimal", "deadline")


@settings(max_examples=40)
@given(books)
def test_the_relaxation_bound_is_the_value_of_the_lp(problem):
    can_win = (usage(problem) <= problem.limit_wh).all(axis=1) & (problem.value > 0)
    expected = 0
    if can_win.any():
        value, one_each = problem.value[can_win], problem.consumer[can_win] == np.arange(6)[:, None]
        rows, limits = np.vstack([usage(problem)[can_win].T, one_each]), [*problem.limit_wh, *[1] * 6]
        expected = -linprog(-value / value.max(), rows, limits).fun * value.max()
    assert relaxation_bound(problem) == pytest.approx(expected, rel=1e-6, abs=0)


def crash(*_):
    raise RuntimeError("out of memory")


@pytest.mark.parametrize(
    ("owner", "name", "fault"),
    [
        (highspy.Highs, "run", crash),
        (highspy.Highs, "run", lambda _: None),
        (solver, "_shares", lambda model, _: np.ones(len(model.won))),
        (search, "solve_whole", lambda _, start, *__: solver.Solved(start, 0.0)),
    ],
    ids=["raises", "no solution", "infeasible answer", "false bound"],
)
def test_a_failing_solver_leaves_greedy_winners_and_a_true_bound(monkeypatch, owner, name, fault):
    monkeypatch.setattr(owner, name, fault)
    problem = crowded(1)
    winners = find_winners(problem, deadline_seconds=AMPLE, gap=0)
    assert_honest(problem, winners)
    assert winners.ended == "solver-failed"
    assert winners.won.any()
    assert relaxation_bound(problem) >= exhaustive(problem)


def test_no_solver_is_needed_when_nothing_binds(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", crash)
    problem = replace(crowded(1), limit_wh=np.full(3, 1e6))
    winners = find_winners(problem, deadline_seconds=AMPLE, gap=0)
    assert (winners.ended, winners.won.sum()) == ("optimal", 6)


def test_a_proof_that_outgrows_its_nodes_reports_the_gap_it_reached(monkeypatch):
    monkeypatch.setattr(search, "NODES_TIMES_GAP", 1e-5)
    problem = crowded(1, consumers=20, providers=5)
    winners = find_winners(problem, deadline_seconds=AMPLE, gap=1e-5)
    assert is_feasible(problem, winners.won)
    assert winners.ended == "deadline"
    assert 1e-5 < winners.gap < 0.1


@pytest.mark.parametrize("consumers", [90, 1_000])
def test_larger_books_reach_the_gap(consumers):
    problem = crowded(2, consumers)
    winners = find_winners(problem, deadline_seconds=AMPLE, gap=0.002)
    assert is_feasible(problem, winners.won)
    assert winners.gap <= 0.002
    assert winners.value <= relaxation_bound(problem)


def test_feasibility_is_exact():
    problem = problem_of([(0, 1, {0: 10**9}), (0, 1, {1: 1}), (1, 1, {0: 1, 1: 1})], [10**9, 2])
    assert is_feasible(problem, np.array([True, False, False]))
    assert is_feasible(problem, np.array([False, True, True]))
    assert not is_feasible(problem, np.array([True, False, True]))
    assert not is_feasible(problem, np.array([True, True, False]))


def winners_of(seed):
    """Many choices tie, because every watt-hour is worth the same."""
    problem = crowded(seed, consumers=8)
    winners = find_winners(replace(problem, value=problem.wh), deadline_seconds=AMPLE, gap=0.005)
    return np.flatnonzero(winners.won).tolist(), winners.bound


def test_threads_and_other_processes_find_the_same_winners(request):
    script = (
        "import runpy, sys; winners_of = runpy.run_path(sys.argv[1])['winners_of'];"
        "assert 'pyomo' not in sys.modules; print([winners_of(seed) for seed in range(4)])"
    )
    elsewhere = subprocess.check_output([sys.executable, "-c", script, request.path], text=True)
    with ThreadPoolExecutor(2) as pool:
        assert str(list(pool.map(winners_of, range(4)))) == elsewhere.strip()


def test_it_solves_after_highs_has_run_on_more_threads():
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.setOptionValue("output_flag", False)
    other.setOptionValue("threads", 2)
    other.run()
    assert find_winners(crowded(1), deadline_seconds=AMPLE, gap=0).ended == "optimal"
