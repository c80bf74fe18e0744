"""What all charts share. They are SVG, to put straight into a page."""

import io

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

LINES = ("#0b6aa2", "#d1620a", "#1b7f5c", "#a23b8c", "#6b5b00", "#c0233a", "#1d2329", "#5aa9d6")


def new_axes() -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def as_svg(figure: Figure, salt: str) -> str:
    text = io.StringIO()
    # The salt keeps ids apart within the page, and the same from run to run.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": salt}):
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]
