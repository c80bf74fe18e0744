"""The record of an operator's changes."""

from typing import Annotated

from fastapi import Query

from wattfair_schemas.members import ChangeList
from wattfair_services.gateway.requests import OperatorVisit, guarded_router
from wattfair_services.store import changes

router = guarded_router("markets")

MOST_CHANGES = 1000


@router.get("/{market_id}/changes")
async def list_changes(
    visit: OperatorVisit,
    before: Annotated[int | None, Query(ge=1, lt=2**31)] = None,
    limit: Annotated[int, Query(ge=1, le=MOST_CHANGES)] = 100,
) -> ChangeList:
    """Who changed members, meters, prices or rules, and when. A request names its person in `Changed-By`."""
    found = await visit.context.database.read(changes.list_changes, visit.market.id, before, limit + 1)
    return ChangeList(
        changes=found[:limit], next_before=found[limit - 1].number if len(found) > limit else None
    )
