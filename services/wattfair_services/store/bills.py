"""Every member's totals for a period."""

from sqlalchemy import Connection

from wattfair.billing.items import Items
from wattfair.invoicing.bills import BillRow, total_items
from wattfair.market.schedule import seconds
from wattfair_schemas.members import MemberView
from wattfair_services.store.drafts import all_members, provisional_slots
from wattfair_services.store.itemised import itemise
from wattfair_services.store.registry import Market


def bill_rows(connection: Connection, market: Market, period: range) -> list[BillRow]:
    """One for each who was a member in the period, or has a correction booked in it."""
    itemised = itemise(connection, market, period)
    rows = []
    for member in all_members(connection, market.id):
        if own := itemised.get(member.id):
            items = total_items(own)._replace(provisional_slots=provisional_slots(own))
            rows.append(BillRow(member.id, member.name, items))
        elif _was_member(member, period):
            rows.append(BillRow(member.id, member.name, Items()))
    return rows


def _was_member(member: MemberView, period: range) -> bool:
    until = min(period.stop, seconds(member.left_at)) if member.left_at else period.stop
    return max(period.start, seconds(member.joined_at)) < until
