"""`wattfair dead-letters`."""

import json
import sys
from collections.abc import Awaitable, Callable
from typing import IO, TYPE_CHECKING, Any, TypeVar

import click

from wattfair.market.errors import InputError
from wattfair_cli.meter_options import printable
from wattfair_cli.options import json_option, store_options
from wattfair_cli.running import run
from wattfair_schemas.limits import MAX_MESSAGE_BYTES

if TYPE_CHECKING:
    from wattfair_services.runtime.context import Context

T = TypeVar("T")


def _in_store(flags: dict[str, Any], work: Callable[["Context"], Awaitable[T]]) -> T:
    from wattfair_services.process.settings import load_settings
    from wattfair_services.runtime.context import open_existing_context

    async def connected() -> list[T]:
        async with open_existing_context(load_settings(**flags)) as context:
            return [await work(context)]

    if (done := run(connected())) is None:
        raise click.Abort
    return done[0]


@click.group("dead-letters")
def dead_letters() -> None:
    """See the records that a service could not use, and deliver them again."""


@dead_letters.command("list")
@store_options
@json_option
def list_letters(as_json: bool, **flags: Any) -> None:
    """Each letter's id and the reason for it."""
    from wattfair_services.runtime.watch import letter_view
    from wattfair_services.tools.dead_letters import listed

    views = [
        letter_view(letter).model_dump() | {"redelivered": done} for letter, done in _in_store(flags, listed)
    ]
    if as_json:
        click.echo(json.dumps({"dead_letters": views}, indent=2))
    elif not views:
        click.echo("There are no dead letters.")
    else:
        for view in views:
            click.echo(printable(f"{view['id']}  {'(redelivered) ' * view['redelivered']}{view['reason']}"))


@dead_letters.command()
@click.argument("letter", metavar="ID")
@store_options
def show(letter: str, **flags: Any) -> None:
    """Print the record itself. Into a file or a pipe, it goes byte for byte."""
    from wattfair_services.tools.dead_letters import find, value_of

    async def fetch(context: "Context") -> bytes:
        return await value_of(context, (await find(context, [letter]))[0])

    value = _in_store(flags, fetch)
    if sys.stdout.isatty():
        click.echo(printable(value.decode(errors="replace")))
    else:
        click.echo(value, nl=False)


@dead_letters.command()
@click.argument("letters", metavar="ID...", nargs=-1, required=True)
@click.option("--file", type=click.File("rb"), help="A corrected message to send in place of one letter.")
@store_options
def redeliver(letters: tuple[str, ...], file: IO[bytes] | None, **flags: Any) -> None:
    """Put letters back at the end of their topics, where they are judged like any new message."""
    from wattfair_services.tools.dead_letters import redeliver as send_again

    if file and len(letters) > 1:
        raise InputError("--file: it stands for one letter, so give one id")
    corrected = file.read(MAX_MESSAGE_BYTES + 1) if file else None
    if corrected and len(corrected) > MAX_MESSAGE_BYTES:
        raise InputError(f"--file: it is over the limit of {MAX_MESSAGE_BYTES} bytes")
    _in_store(
        flags,
        lambda context: send_again(context, letters, corrected and corrected.removeprefix(b"\xef\xbb\xbf")),
    )
    click.echo(f"Letters delivered again: {len(letters)}.")
