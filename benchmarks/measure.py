"""Timing and reporting that the benchmarks share."""

import os
import platform
import time
import tracemalloc
from collections.abc import Callable, Iterable, Mapping, Sequence
from statistics import median

import numpy as np

Work = Callable[[], object]


def seconds(work: Work) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def median_seconds(works: Mapping[str, Work], repeats: int) -> dict[str, float]:
    """The works take turns, so that a busy moment slows all of them alike."""
    turns = [{name: seconds(work) for name, work in works.items()} for _ in range(repeats)]
    return {name: median(turn[name] for turn in turns) for name in works}


def peak_bytes(work: Work) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def print_machine() -> None:
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, "
        f"Python {platform.python_version()}, NumPy {np.__version__}"
    )


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n{title}\n")
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(row)} |", flush=True)


def figure_text(figure: float) -> str:
    return f"{figure:,.0f}" if figure >= 100 else f"{figure:#.3g}"


def print_beside(
    title: str, baseline: str, figures: Mapping[str, tuple[float, float]], *, rates: bool = False
) -> None:
    """Each row has the baseline's figure and this release's. The ratio rises as costs fall or rates rise."""
    rows = []
    for name, (then, now) in figures.items():
        over, under = (now, then) if rates else (then, now)
        rows.append([name, figure_text(then), figure_text(now), f"{over / under:.2f}" if under else ""])
    ratio = f"This over {baseline}" if rates else f"{baseline} over this"
    print_table(title, ["Figure", baseline, "This release", ratio], rows)
    print()


def print_target(what: str, figure: float, *, at_most: float = np.inf, at_least: float = 0) -> None:
    target = f"at most {at_most:,g}" if at_most < np.inf else f"at least {at_least:,g}"
    print(f"{'met' if at_least <= figure <= at_most else 'MISSED'}: {what}: {figure:,.2f} ({target})")
