"""The mailer service. A worker claims each mail before it sends it, so any number of workers may run.

A mail is marked as sent only after the server has taken it. After a crash between the two it is sent again,
under the same Message-ID.
"""

import asyncio
import hashlib
import logging
from collections.abc import Callable
from functools import partial
from math import ceil, floor

from wattfair_services.mailer import letters, mime
from wattfair_services.mailer.failures import PermanentError, TemporaryError
from wattfair_services.mailer.smtp import Server
from wattfair_services.process.outages import is_outage, outlast, stop_if_cancelled
from wattfair_services.runtime.context import Context
from wattfair_services.store import outbox, short_tokens
from wattfair_services.store.outbox import Claim

log = logging.getLogger(__name__)

TICK_SECONDS = 0.5
TIDY_SECONDS = 600
RENDERING_PAUSE_SECONDS = 10
FIRST_PAUSE_SECONDS = 30
LONGEST_PAUSE_SECONDS = 3600
# With those pauses, about four days.
MOST_ATTEMPTS = 100
# A claim outlasts the talk with the server by this much, for the database's part before and after it.
SPARE_SECONDS = 120


class Mailer:
    def __init__(self, context: Context) -> None:
        self._context, self._server = context, Server(context.settings)
        self._claim_seconds = ceil(self._server.longest_seconds) + SPARE_SECONDS

    async def send_next(self) -> bool:
        """Try one mail. Return False if none is due."""
        database, now = self._context.database, await _now(self._context)
        # Reading first keeps an idle mailer from taking SQLite's one writer.
        if not await database.read(outbox.any_due, now):
            return False
        if claim := await database.write(outbox.claim_next, now, self._claim_seconds):
            await self._try(claim, now)
        return claim is not None

    async def _try(self, claim: Claim, now: int) -> None:
        try:
            await self._send(claim, now)
        except letters.NotReadyError as error:
            await self._record(outbox.put_back, claim, str(error), now + RENDERING_PAUSE_SECONDS)
        except (PermanentError, TemporaryError) as error:
            await self._fail(claim, str(error), may_pass=isinstance(error, TemporaryError))
        except Exception as error:
            if is_outage(error):
                raise
            log.exception("mail %s of %s could not be written", claim.id, claim.market)
            await self._fail(claim, "the mail could not be written; the mailer's log says why", may_pass=True)
        else:
            await self._record(outbox.mark_sent, claim, now)
            log.info("sent mail %s of %s", claim.id, claim.market, extra=_event("mail-sent", claim))

    async def _send(self, claim: Claim, now: int) -> None:
        settings = self._context.settings
        letter = await letters.look_up(self._context.database, claim, str(settings.public_url), now)
        identity = "\n".join(map(str, (settings.public_url, claim.market, claim.id, claim.queued_at)))
        message_id = hashlib.sha256(identity.encode()).hexdigest()[:32]
        mail = await asyncio.to_thread(mime.write, letter, str(settings.mail_from), message_id, now)
        await self._server.send(mail)

    async def _fail(self, claim: Claim, failure: str, may_pass: bool) -> None:
        again_at = None
        if may_pass and claim.attempts < MOST_ATTEMPTS:
            pause = min(FIRST_PAUSE_SECONDS * 2 ** (claim.attempts - 1), LONGEST_PAUSE_SECONDS)
            again_at = await _now(self._context) + pause
        await self._record(outbox.mark_failed, claim, failure, again_at)
        event, fate = ("mail-failed", "is given up") if again_at is None else ("mail-delayed", "waits")
        log.warning("mail %s of %s %s: %s", claim.id, claim.market, fate, failure, extra=_event(event, claim))

    async def _record(self, outcome: Callable[..., None], *facts: object) -> None:
        """It waits out an outage here, because starting over would send the mail a second time."""
        await outlast("mailer: recording a mail", partial(self._context.database.write, outcome, *facts))


def _event(name: str, claim: Claim) -> dict[str, str]:
    return {"event": name, "market": claim.market, "id": claim.id}


async def _now(context: Context) -> int:
    return floor(await context.clock.now())


async def _keep_sending(mailer: Mailer) -> None:
    while True:
        was_due = await outlast("mailer: sending", mailer.send_next)
        stop_if_cancelled()
        if not was_due:
            await asyncio.sleep(TICK_SECONDS)


async def _keep_tidy(context: Context) -> None:
    async def tidy() -> None:
        await context.database.write(short_tokens.remove_expired, await _now(context))

    while True:
        await outlast("mailer: removing expired tokens", tidy)
        stop_if_cancelled()
        await asyncio.sleep(TIDY_SECONDS)


async def run(context: Context) -> None:
    mailer = Mailer(context) if context.settings.sends_mail else None
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(_keep_tidy(context))
        if mailer:
            tasks.create_task(_keep_sending(mailer))
