"""Flags that several commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from wattfair.mechanisms import MECHANISMS

F = TypeVar("F", bound=Callable[..., Any])


def together(*options: Callable[[F], F]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def server_options(command: F) -> F:
    return together(
        click.option("--kafka", metavar="HOST:PORT", help="Kafka brokers, comma-separated. Needs --redis."),
        click.option("--redis", metavar="URL", help="Redis, for round state on a cluster."),
        click.option("--database", metavar="URL", help="PostgreSQL, in place of SQLite in the data folder."),
        click.option("--namespace", metavar="NAME", help="Prefix of topics and keys, and database schema."),
    )(command)


def rule_options(command: F) -> F:
    return together(
        click.option("--mechanism", default="uniform", help=f"{', '.join(MECHANISMS)}. [default: uniform]"),
        click.option(
            "--compensation",
            metavar="SCHEME/RULE",
            help="Bring the imbalance to zero: eds or cds, with simple, amount, welfare or fairness.",
        ),
        click.option(
            "--k", type=float, default=0.5, show_default=True, help="Where one price lies in its range."
        ),
    )(command)


def json_option(command: F) -> F:
    return click.option("--json", "as_json", is_flag=True, help="Print JSON alone on standard output.")(
        command
    )
