"""The command group. Commands import what is slow when they run, so that --help stays quick."""

import io
import sys
from typing import Any

import click

from wattfair.market.errors import InputError
from wattfair_cli.agent import agent
from wattfair_cli.audit import audit
from wattfair_cli.backup import backup, restore
from wattfair_cli.clear import clear
from wattfair_cli.compare import compare
from wattfair_cli.dead_letters import dead_letters
from wattfair_cli.meters import meters
from wattfair_cli.replay import demo, replay
from wattfair_cli.serve import serve, up
from wattfair_cli.study import study
from wattfair_services.process.collector import collect_seldom


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _BadInput(str(error)) from None


@click.group(
    cls=_Commands,
    commands=[
        demo,
        compare,
        meters,
        clear,
        replay,
        study,
        up,
        serve,
        agent,
        audit,
        backup,
        restore,
        dead_letters,
    ],
    context_settings={"max_content_width": 110},
)
@click.version_option(package_name="wattfair")
def main() -> None:
    """Local electricity markets, from bids to exact bills."""
    collect_seldom()
    # A name that the terminal cannot show must not cost the user the whole result.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
