"""Mail that is to be sent, and what became of it. A row names what to send, and holds no address or text."""

from collections.abc import Iterable
from typing import Any, Final, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, case, select

from wattfair.market.schedule import moment
from wattfair_schemas.mail_api import MailKind, MailState, MailView
from wattfair_services.store.database import upsert
from wattfair_services.store.lookups import for_each
from wattfair_services.store.tables import outbox

DOCUMENT: Final = "document"
SIGN_IN: Final = "sign-in"

_IN_STATE: dict[MailState, ColumnElement[bool]] = {
    "waiting": outbox.c.next_attempt_at.is_not(None),
    "sent": outbox.c.sent_at.is_not(None),
    "failed": outbox.c.next_attempt_at.is_(None) & outbox.c.sent_at.is_(None),
}


class Claim(NamedTuple):
    """One worker's right to send a mail until `next_attempt_at`. If the worker dies, the mail is due then."""

    market: str
    id: str
    participant: str
    kind: MailKind
    reference: str
    queued_at: int
    attempts: int
    next_attempt_at: int


def _id(kind: MailKind, reference: str) -> str:
    return f"{kind}/{reference}"


def queue(
    connection: Connection, market: str, participant: str, kind: MailKind, reference: str, now: int
) -> bool:
    """Have a mail sent once this transaction commits. Return False if that mail is waiting already."""
    # Somebody is waiting for a link, so it goes ahead of a month's documents.
    fresh = {
        "attempts": 0,
        "next_attempt_at": 0 if kind == SIGN_IN else now,
        "sent_at": None,
        "failure": None,
    }
    # The Message-ID rests on this time, and a mailbox may drop a mail whose id it has seen.
    later = case((outbox.c.queued_at < now, now), else_=outbox.c.queued_at + 1)
    statement = upsert(connection, outbox).on_conflict_do_update(
        index_elements=list(outbox.primary_key),
        set_=fresh | {"queued_at": later},
        where=~_IN_STATE["waiting"],
    )
    row = {
        "market": market,
        "id": _id(kind, reference),
        "participant": participant,
        "kind": kind,
        "reference": reference,
        "queued_at": now,
    }
    return connection.execute(statement.returning(outbox.c.id), row | fresh).first() is not None


def states(
    connection: Connection, market: str, kind: MailKind, references: Iterable[str]
) -> dict[str, MailView]:
    """By reference. Those that were never queued are left out."""
    rows = for_each(
        connection,
        outbox,
        lambda name: select(outbox).where(outbox.c.market == market, outbox.c.id == name),
        (_id(kind, each) for each in references),
    )
    return {row.reference: _view(row) for row in rows}


def list_mail(
    connection: Connection, market: str, state: MailState | None, after: str, limit: int
) -> list[MailView]:
    query = select(outbox).where(outbox.c.market == market, outbox.c.id > after)
    if state:
        query = query.where(_IN_STATE[state])
    return [_view(row) for row in connection.execute(query.order_by(outbox.c.id).limit(limit))]


def _view(row: Row[*tuple[Any, ...]]) -> MailView:
    waits, was_sent = row.next_attempt_at is not None, row.sent_at is not None
    return MailView(
        id=row.id,
        participant=row.participant,
        kind=row.kind,
        reference=row.reference,
        state="waiting" if waits else "sent" if was_sent else "failed",
        queued_at=moment(row.queued_at),
        attempts=row.attempts,
        next_attempt_at=moment(max(row.next_attempt_at, row.queued_at)) if waits else None,
        sent_at=moment(row.sent_at) if was_sent else None,
        failure=row.failure,
    )


def any_due(connection: Connection, now: int) -> bool:
    return connection.scalar(select(outbox.c.id).where(outbox.c.next_attempt_at <= now).limit(1)) is not None


def claim_next(connection: Connection, now: int, seconds: int) -> Claim | None:
    """Take the mail that has been due the longest, and count an attempt."""
    query = select(*(outbox.c[name] for name in Claim._fields)).where(outbox.c.next_attempt_at <= now)
    first = query.order_by(outbox.c.next_attempt_at).limit(1).with_for_update(skip_locked=True)
    if (row := connection.execute(first).first()) is None:
        return None
    due = Claim(*row)
    _update(connection, due, attempts=due.attempts + 1, next_attempt_at=now + seconds)
    return due._replace(attempts=due.attempts + 1, next_attempt_at=now + seconds)


def mark_sent(connection: Connection, claim: Claim, now: int) -> None:
    _update(connection, claim, next_attempt_at=None, sent_at=now, failure=None)


def mark_failed(connection: Connection, claim: Claim, failure: str, again_at: int | None) -> None:
    """Without a time to try again, the mail is given up."""
    _update(connection, claim, next_attempt_at=again_at, failure=failure)


def put_back(connection: Connection, claim: Claim, reason: str, again_at: int) -> None:
    """For a mail that could not be tried yet, so the attempt does not count."""
    _update(connection, claim, next_attempt_at=again_at, failure=reason, attempts=claim.attempts - 1)


def _update(connection: Connection, claim: Claim, **values: Any) -> None:
    """It changes nothing if the claim has run out and another worker has taken the mail."""
    held = (outbox.c[name] == getattr(claim, name) for name in ("market", "id", "queued_at", "attempts"))
    connection.execute(outbox.update().where(*held).values(values))
