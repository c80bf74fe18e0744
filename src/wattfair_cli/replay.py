"""`wattfair replay` and `wattfair demo`."""

import sys
from pathlib import Path
from typing import Any

import click
from pydantic import ValidationError

from wattfair.compensation import check_compensation
from wattfair.errors import InputError
from wattfair.files.meters import read_meters
from wattfair.files.prices import read_price
from wattfair.mechanisms import find_mechanism
from wattfair.meter_data import MeterData
from wattfair.neighbourhood import generate_neighbourhood
from wattfair_cli.options import json_option, rule_options, server_options
from wattfair_cli.running import run
from wattfair_schemas.base import describe
from wattfair_schemas.markets import NewMarket

MARKET = "replay"
DEMO_TARIFF = {"retail": 0.30, "feed_in": 0.08}
_SERVE_COMMAND = (sys.executable, "-m", "wattfair_cli", "serve", "--until-stdin-closes")

_data_option = click.option(
    "--data", type=click.Path(path_type=Path), help="Keep the rounds and the ledger in this new folder."
)


@click.command()
@click.argument("meters", type=click.Path(path_type=Path))
@rule_options
@click.option("--retail", required=True, metavar="PRICE|FILE", help="Price per kWh from the grid.")
@click.option("--feed-in", required=True, metavar="PRICE|FILE", help="Price per kWh sent to the grid.")
@click.option("--fee", type=float, default=0.0, help="Operator's fee on each local kWh.")
@click.option("--currency", default="EUR", show_default=True)
@_data_option
@server_options
@click.option("--processes", is_flag=True, help="One process for each service. Always so with --kafka.")
@json_option
def replay(meters: Path, retail: str, feed_in: str, fee: float, **flags: Any) -> None:
    """Run the meter file METERS through the real services on a fast clock, and print the bills.

    Each member's agent bids its deficit at retail or its surplus at feed-in.
    """

    data = read_meters(meters)
    tariff = {
        "retail": read_price("--retail", retail, data.first_start, data.end),
        "feed_in": read_price("--feed-in", feed_in, data.first_start, data.end),
        "fee": fee,
    }
    _replay(data, tariff, meters.name, **flags)


@click.command()
@rule_options
@click.option("--homes", type=click.IntRange(2, 10_000), default=12, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@_data_option
@json_option
def demo(homes: int, seed: int, **flags: Any) -> None:
    """Run a generated neighbourhood's market for a day, and show who paid and saved what."""

    title = "A generated summer day (retail {retail:.2f}, feed-in {feed_in:.2f})".format(**DEMO_TARIFF)
    _replay(
        generate_neighbourhood(homes, seed=seed),
        DEMO_TARIFF,
        title,
        **flags,
    )


def _replay(
    meters: MeterData,
    tariff: dict[str, Any],
    title: str,
    *,
    data: Path | None,
    as_json: bool,
    mechanism: str,
    compensation: str | None,
    k: float,
    currency: str = "EUR",
    processes: bool = False,
    **servers: str | None,
) -> None:

    from wattfair_cli.bills import print_bills, progress_bar
    from wattfair_services.replay.run import replay as run_replay
    from wattfair_services.runtime.settings import settings_from_flags_alone

    find_mechanism(mechanism)
    check_compensation(compensation)
    rules: dict[str, Any] = {
        "mechanism": mechanism,
        "compensation": compensation,
        "k": k,
        "currency": currency,
        "tariff": tariff,
    }
    try:
        market = NewMarket(id=MARKET, slot_seconds=meters.interval_seconds, gate_closure_seconds=0, **rules)
    except ValidationError as error:
        raise InputError(describe(error.errors())) from None
    settings = settings_from_flags_alone(**servers)
    with progress_bar("Settling rounds", len(meters.starts)) as on_settled:
        replayed = run(
            run_replay(
                meters,
                market,
                settings,
                keep_in=data,
                namespace=servers.get("namespace"),
                serve_command=_SERVE_COMMAND if processes or settings.kafka else None,
                on_settled=on_settled,
            )
        )
    if replayed is None:
        raise click.Abort
    print_bills(replayed, meters, title, as_json=as_json)
