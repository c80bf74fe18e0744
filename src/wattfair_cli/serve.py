"""`wattfair up` and `wattfair serve`."""

from collections.abc import Sequence
from typing import Any

import click

from wattfair_cli.options import F, store_options, together
from wattfair_cli.running import run
from wattfair_services import SERVICES


def _place_options(command: F) -> F:
    return together(
        click.option("--host", help="Address to listen on. [default: 127.0.0.1]"),
        click.option("--port", type=int, help="Port of the API, or of another service's checks. [API: 8000]"),
    )(store_options(command))


@click.command()
@_place_options
def up(**flags: Any) -> None:
    """Run every service in one process. It needs no server and no set-up."""
    _serve("Wattfair", SERVICES, flags)


@click.command()
@click.argument("service", type=click.Choice(SERVICES))
@_place_options
@click.option("--until-stdin-closes", is_flag=True, hidden=True)
def serve(service: str, until_stdin_closes: bool, **flags: Any) -> None:
    """Run one service. Any number of each may run at once."""
    _serve(f"The {service} service", [service], flags, until_stdin_closes)


def _serve(title: str, names: Sequence[str], flags: dict[str, Any], until_stdin_closes: bool = False) -> None:
    from wattfair_services.process.logs import configure_logs
    from wattfair_services.process.settings import load_settings
    from wattfair_services.runtime import launch

    def announce(url: str | None) -> None:
        click.echo(f"{title} is running" + (f" at {url}" if url else ""))

    settings = load_settings(**flags)
    configure_logs(settings, names[0] if len(names) == 1 else "up")
    run(launch.serve(settings, names, announce), until_stdin_closes=until_stdin_closes)
