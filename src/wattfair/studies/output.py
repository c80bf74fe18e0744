"""Write a study's tables as CSV, and all of it as one page."""

import csv
from collections import defaultdict
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from wattfair.output.files import as_cell, writing
from wattfair.output.pages import templates
from wattfair.output.pages.drawing import LINES, as_svg, new_axes
from wattfair.studies.parameters import StudyParameters
from wattfair.studies.report import Chart, Report

MOST_ROWS_SHOWN = 60
_UNITS = {"kwh": "kWh", "kw": "kW", "kg": "kg", "co2": "CO₂", "vcg": "VCG"}


def label(column: str) -> str:
    return " ".join(_UNITS.get(word.lower(), word) for word in column.capitalize().split("_"))


def shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:z,.0f}" if abs(value) >= 1000 else f"{round(value, 6):z.4g}"
    return "-" if value is None else str(value)


def write_study(report: Report, parameters: StudyParameters, notes: list[str], folder: Path) -> None:
    for table in report.tables:
        with writing(folder / f"{table.name}.csv") as file:
            writer = csv.writer(file)
            writer.writerows(row.keys() for row in table.rows[:1])
            writer.writerows(
                [as_cell(cell) if isinstance(cell, str) else cell for cell in row.values()]
                for row in table.rows
            )
    pages = templates()
    pages.filters |= {"label": label, "shown": shown}
    drawn = [(chart, _draw(chart)) for chart in report.charts]
    page = pages.get_template("study.html").render(
        report=report, drawn=drawn, parameters=parameters.listing(), notes=notes, most_rows=MOST_ROWS_SHOWN
    )
    with writing(folder / "report.html") as file:
        file.write(page)


def _draw(chart: Chart) -> str:
    series: dict[Any, dict[Any, float]] = defaultdict(dict)
    for row in chart.table.rows:
        if all(row[column] == value for column, value in chart.where.items()):
            series[row[chart.by]][row[chart.x]] = np.nan if row[chart.y] is None else row[chart.y]
    places = list(dict.fromkeys(x for points in series.values() for x in points))
    figure, axes = new_axes()
    styles = zip(cycle(LINES), cycle(("o-", "s--", "^:", "d-.")))
    for number, ((name, points), (colour, style)) in enumerate(zip(series.items(), styles, strict=False)):
        if chart.kind == "bar":
            width = 0.8 / len(series)
            at = np.array([places.index(x) for x in points]) + width * (number + 0.5) - 0.4
            axes.bar(at, list(points.values()), width, color=colour, label=shown(name))
        else:
            axes.plot(list(points), list(points.values()), style, color=colour, ms=4, label=shown(name))
    if chart.kind == "bar":
        slanted = sum(len(shown(x)) for x in places) > 70
        axes.set_xticks(
            range(len(places)), map(shown, places), rotation=30 * slanted, ha="right" if slanted else "center"
        )
    elif chart.kind == "log":
        axes.set_xscale("log")
        axes.set_xticks(places, map(shown, places))
    axes.set(xlabel=label(chart.x), ylabel=label(chart.y))
    if series:
        figure.legend(loc="outside lower center", ncols=4, frameon=False, title=label(chart.by))
    return as_svg(figure, chart.title)
