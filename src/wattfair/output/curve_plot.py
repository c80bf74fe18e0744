"""Draw a book's demand and supply curves, and where it cleared."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from wattfair.market.book import Book
from wattfair.market.curves import side_pieces, stack_levels
from wattfair.market.errors import InputError
from wattfair.market.outcome import Outcome

FORMATS = (".png", ".svg", ".pdf")
DEMAND, SUPPLY, GUIDE = "#0b6aa2", "#d1620a", "#555555"


def draw_curves(book: Book, outcome: Outcome, title: str) -> Figure:
    """The curves are those that cleared: after the tariff's cap, floor and fee."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    for label, colour, sign in (("Demand", DEMAND, -1), ("Supply", SUPPLY, 1)):
        curve = stack_levels(side_pieces(book, buying=sign < 0))
        kwh = np.repeat(curve.edges, 2)[1:-1] / 1000
        axes.plot(
            kwh, sign * np.column_stack([curve.start, curve.end]).ravel(), color=colour, lw=2, label=label
        )

    if outcome.traded_kwh:
        axes.axvspan(
            0, outcome.traded_kwh, color=GUIDE, alpha=0.08, label=f"Traded: {outcome.traded_kwh:g} kWh"
        )
    prices = [("Buyers pay", DEMAND, outcome.buy_price), ("Sellers get", SUPPLY, outcome.sell_price)]
    for label, colour, price in prices if outcome.price is None else [("Price", GUIDE, outcome.price)]:
        if price is not None:
            axes.axhline(price, color=colour, ls="--", lw=1, label=f"{label}: {price:g}")
    axes.set(xlabel="Energy (kWh)", ylabel="Price per kWh", xlim=(0, None))
    axes.set_title(title if outcome.traded_kwh else f"{title}: no trade", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def save_curves(book: Book, outcome: Outcome, title: str, path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in {', '.join(FORMATS)}")
    try:
        draw_curves(book, outcome, title).savefig(path, dpi=120)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
