"""`wattfair compare`."""

import json
from pathlib import Path
from typing import Any

import click

from wattfair.billing.money import format_coins
from wattfair.comparison.bills_csv import write_bills
from wattfair.comparison.results import Comparison
from wattfair.comparison.run import compare as run_comparison
from wattfair.comparison.run import contenders
from wattfair.market.errors import InputError
from wattfair.market.millionths import millionths
from wattfair_cli.options import json_option, pricing_options
from wattfair_cli.progress import progress_bar
from wattfair_cli.scenario import Scenario, add_warnings, scenario_options, take_scenario
from wattfair_cli.tables import print_table

MOST_HOMES_SHOWN = 60


@click.command()
@click.argument("meters", type=click.Path(path_type=Path))
@click.option(
    "--mechanisms", default="", metavar="A,B", help="Each a name, or NAME+SCHEME/RULE. [default: all]"
)
@click.option("--report", type=click.Path(path_type=Path), help="Write a report to this HTML file.")
@click.option("--csv", "csv_file", type=click.Path(path_type=Path), help="Write every bill to this CSV file.")
@json_option
@pricing_options
@scenario_options
def compare(
    meters: Path,
    mechanisms: str,
    report: Path | None,
    csv_file: Path | None,
    as_json: bool,
    compensation: str | None,
    k: float,
    **flags: Any,
) -> None:
    """Show what each neighbour in the file or folder METERS would have paid under each mechanism."""
    for output in (report, csv_file):
        if output and output.resolve() in (each.resolve() for each in (meters, flags["tariffs"]) if each):
            raise InputError(f"{output}: that would replace the file that is read")
    names, has_key = [name.strip() for name in mechanisms.split(",") if name.strip()], bool(flags["key"])
    scenario = take_scenario(meters, flags, names)
    chosen = contenders(names, compensation, scenario.community.bidding, has_key=has_key)
    add_warnings(scenario, chosen.values())
    with progress_bar("Comparing", len(scenario.meters.starts)) as on_progress:
        comparison = run_comparison(scenario.community, chosen, k, scenario.negotiation, on_progress)
    if csv_file:
        write_bills(comparison, csv_file)
    if report:
        from wattfair.comparison.report import write_report

        write_report(comparison, scenario.currency, scenario.warnings, report)
    if as_json:
        extra = {"currency": scenario.currency, "warnings": scenario.warnings}
        click.echo(json.dumps(comparison.as_dict() | extra, indent=2))
    else:
        _print_comparison(comparison, scenario)


def _print_comparison(comparison: Comparison, scenario: Scenario) -> None:
    def money(amount: float) -> str:
        return format_coins(millionths(float(amount)), scenario.currency)

    ranked, names = comparison.ranked, scenario.meters.participants
    print_table(
        f"{scenario.title}: {money(comparison.grid_only.sum())} {scenario.currency} with the grid alone",
        [
            "Mechanism",
            "Net\ncost",
            "Total\ncost",
            "Operator's\nbalance",
            "Consumers\nsave",
            "Prosumers\nsave",
            "Worse\noff",
        ],
        (
            [
                each.name,
                *map(money, (each.net_cost, each.total_cost, each.operator_balance)),
                *(
                    money(group["saving"]) if group["members"] else "-"
                    for group in comparison.groups(each).values()
                ),
                str(each.is_worse_off.sum()),
            ]
            for each in ranked
        ),
    )
    print_table(
        "Energy, emissions, and fairness from 0 to 1",
        [
            "Mechanism",
            "Local\nkWh",
            "Self-\nsufficiency",
            "kg\nCO2",
            "Quality of\nservice",
            "Quality of\nexperience",
            "Min-max",
        ],
        (
            [
                each.name,
                f"{each.local_kwh.sum():,.1f}",
                "-" if each.self_sufficiency is None else f"{each.self_sufficiency:z.1%}",
                "-" if each.kg_co2 is None else f"{each.kg_co2.sum():z,.1f}",
                *("-" if score.mean is None else f"{score.mean:.2f}" for score in each.fairness.values()),
            ]
            for each in ranked
        ),
    )
    for note in comparison.notes:
        click.echo(note)
    if len(names) > MOST_HOMES_SHOWN:
        click.echo(f"For the bills of all {len(names)} members, use --csv or --report.")
        return
    trading = [each for each in ranked if each.disclosure]
    print_table(
        "Each member's saving. A negative one is worse than the grid alone",
        ["Member", "Grid\nalone", *(each.name.replace("-", "-\n").replace("+", "+\n") for each in trading)],
        (
            [name, money(comparison.grid_only[i]), *(money(each.savings[i]) for each in trading)]
            for i, name in enumerate(names)
        ),
    )
    for shared in (each.shared_kwh for each in ranked if each.shared_kwh is not None):
        print_table(
            "What the key shares",
            ["Member", "Received\nkWh", "Given\nkWh"],
            ([name, *(f"{kwh:,.3f}" for kwh in shared[:, i])] for i, name in enumerate(names)),
        )
