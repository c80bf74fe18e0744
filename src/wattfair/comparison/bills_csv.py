"""A comparison as CSV: one row for each mechanism and participant."""

import csv
from pathlib import Path

from wattfair.comparison.results import Comparison
from wattfair.output.files import as_cell, writing


def write_bills(comparison: Comparison, path: Path) -> None:
    with writing(path) as file:
        table = csv.writer(file)
        table.writerow(["mechanism", "participant", "group", "grid_only", "bill", "saving"])
        for result in comparison.ranked:
            for index, name in enumerate(comparison.meters.participants):
                amounts = (result.grid_only[index], result.bills[index], result.savings[index])
                group = "prosumer" if comparison.is_prosumer[index] else "consumer"
                table.writerow([result.name, as_cell(name), group, *(f"{amount:z.6f}" for amount in amounts)])
