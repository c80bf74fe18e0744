"""`wattfair audit`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from wattfair_cli.meter_options import print_some
from wattfair_cli.options import json_option
from wattfair_cli.progress import progress_bar
from wattfair_cli.running import run


@click.command()
@click.option("--data", type=click.Path(path_type=Path), help="Data folder. [default: wattfair-data]")
@click.option("--database", metavar="URL", help="PostgreSQL, in place of the data folder.")
@click.option("--namespace", metavar="NAME", help="The database's schema.")
@click.option("--market", help="Only this one.")
@json_option
def audit(market: str | None, as_json: bool, **flags: Any) -> None:
    """Recompute every round and every bill, and name the first difference. It then exits with status 1."""
    from wattfair_services.process.settings import load_settings
    from wattfair_services.tools.audit.run import audit as run_audit

    with progress_bar("Auditing rounds", None) as on_progress:
        found = run(run_audit(load_settings(**flags), market, on_progress))
    if found is None:
        raise click.Abort
    if as_json:
        click.echo(json.dumps(asdict(found), indent=2))
    elif found.difference:
        print_some(["Market {market}, round {round}: {cause}.".format(**found.difference)], "", err=False)
    else:
        click.echo(f"All {found.rounds} rounds agree with their books, their readings and the ledger.")
        print_some(
            [
                f"{name}: the chain ends at {head['round']} with {head['hash']}"
                for name, head in found.heads.items()
            ],
            "",
            err=False,
        )
        if found.unbilled_readings:
            click.echo(
                f"Slots with a newer reading that has not reached settlement: {found.unbilled_readings}."
            )
    if not found.ok:
        raise SystemExit(1)
