"""What an operator watches: how far the workers are behind, and what they could not use or find."""

import base64
from contextlib import suppress

from wattfair.market.schedule import moment
from wattfair_schemas import topics
from wattfair_schemas.messages import DeadLetter
from wattfair_schemas.operator_api import DeadLetterView, LossView
from wattfair_services.bus.interface import GROUPS, LogGoneError
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.recovery import CONSEQUENCES
from wattfair_services.store import corrections, losses

PREVIEW_BYTES = 300
LATEST_LOSSES = 100


async def lag(context: Context) -> dict[str, int]:
    """Records by group, and under `corrections` the markets in which a change is still being posted."""
    behind = {group: sum(map(len, own)) for group, own in (await context.bus.uncommitted(GROUPS)).items()}
    return behind | {"corrections": len(await context.database.read(corrections.markets_with_pending))}


async def latest_losses(context: Context) -> list[LossView]:
    return [
        LossView(
            id=loss.id,
            records=len(loss.positions),
            noticed_at=moment(int(time)),
            consequence=CONSEQUENCES[loss.topic],
        )
        for loss, time in await context.database.read(losses.latest, LATEST_LOSSES)
    ]


def letter_id(letter: DeadLetter) -> str:
    return f"{letter.topic}/{letter.partition}/{letter.position}"


def letter_view(letter: DeadLetter) -> DeadLetterView:
    value = base64.b64decode(letter.value_base64)
    preview = value[:PREVIEW_BYTES].decode(errors="replace")
    return DeadLetterView(id=letter_id(letter), reason=letter.reason, size_bytes=len(value), preview=preview)


async def dead_letters(context: Context, per_partition: int | None = None) -> tuple[int, list[DeadLetter]]:
    """How many the bus holds, and the latest of them, each once."""
    extents, letters = await context.bus.extent(topics.DEAD_LETTERS), {}
    for partition, held in enumerate(extents):
        wanted = held if per_partition is None else held[-per_partition:]
        with suppress(LogGoneError):
            async for records in context.bus.read(topics.DEAD_LETTERS, partition, wanted.start, wanted.stop):
                for _, letter in (
                    (await context.post.unpack(topics.DEAD_LETTERS, records)).decode() if records else ()
                ):
                    assert isinstance(letter, DeadLetter)
                    letters[letter_id(letter)] = letter
    return sum(map(len, extents)), list(letters.values())
