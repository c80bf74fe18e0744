"""`wattfair backup` and `wattfair restore`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wattfair_cli.options import json_option, store_options
from wattfair_cli.running import run

if TYPE_CHECKING:
    from wattfair_services.tools.backup.backup_file import Contents


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@store_options
@click.option("--without-bus", is_flag=True, help="When the bus is lost: save what the database holds.")
@json_option
def backup(file: Path, without_bus: bool, as_json: bool, **flags: Any) -> None:
    """Write everything to one new FILE, open rounds included. The services may keep running."""
    from wattfair_services.process.settings import load_settings
    from wattfair_services.tools.backup.backup import back_up

    _report("Saved", run(back_up(load_settings(**flags), file, with_bus=not without_bus)), as_json)


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@store_options
@json_option
def restore(file: Path, as_json: bool, **flags: Any) -> None:
    """Restore a backup into a new data folder or namespace. Start the services afterwards."""
    from wattfair_services.process.settings import load_settings
    from wattfair_services.tools.backup.restore import restore as run_restore

    _report("Restored", run(run_restore(load_settings(**flags), file)), as_json)


def _report(verb: str, contents: "Contents | None", as_json: bool) -> None:
    if contents is None:
        raise click.Abort
    if as_json:
        click.echo(json.dumps(contents._asdict(), indent=2))
    else:
        click.echo(
            f"{verb}. Markets: {contents.markets}. Sealed rounds: {contents.rounds}. "
            f"Ledger entries: {contents.ledger_entries}. Messages under way: {contents.bus_records}."
        )
