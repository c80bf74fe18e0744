"""Who issues a market's documents."""

from sqlalchemy import Connection, select

from wattfair_schemas.documents import Issuer
from wattfair_services.store import changes
from wattfair_services.store.changes import Author
from wattfair_services.store.tables import issuers

# The list of changes is never erased, and a small community's name, address and account may be a person's.
_IMPERSONAL = {"vat_percent", "grid_energy", "membership_fee", "language", "payment_days", "number_prefix"}


def issuer_of(connection: Connection, market: str) -> Issuer | None:
    stored = connection.scalar(select(issuers.c.issuer).where(issuers.c.market == market))
    return None if stored is None else Issuer.model_validate_json(stored)


def set_issuer(connection: Connection, market: str, author: Author, issuer: Issuer) -> None:
    """It bears on later runs only."""
    changes.lock_for_change(connection, market)
    if (before := issuer_of(connection, market)) == issuer:
        return
    connection.execute(issuers.delete().where(issuers.c.market == market))
    connection.execute(issuers.insert(), {"market": market, "issuer": issuer.model_dump_json()})
    if before is None:
        text, changed = "Set up invoicing.", set(Issuer.model_fields)
    else:
        changed = {name for name, value in issuer if value != getattr(before, name)}
        text = f"Changed the issuer's {', '.join(sorted(changed))}."
    details = issuer.model_dump(mode="json", include=changed & _IMPERSONAL)
    changes.record(connection, market, author, "invoicing", text, **details)
