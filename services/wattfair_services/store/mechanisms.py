"""The stored changes of markets' mechanisms, and how other processes learn of them."""

from collections.abc import Collection, Iterable, Mapping

from sqlalchemy import Connection, select

from wattfair_schemas.markets import MarketRules
from wattfair_services.store.database import lock, upsert
from wattfair_services.store.lookups import for_each
from wattfair_services.store.tables import facts, mechanisms

# One fact has this name. Each market that has changed has another, with the edition of its last change.
_EDITION = "mechanisms"


def lock_mechanisms(connection: Connection, markets: Iterable[str]) -> None:
    """Whoever opens a round or changes a mechanism holds this, so the second sees what the first did."""
    lock(connection, *(f"mechanism/{market}" for market in markets))


def current_edition(connection: Connection) -> int:
    """Rises with every change in any market."""
    return int(connection.scalar(select(facts.c.value).where(facts.c.name == _EDITION)) or 0)


def changed_since(connection: Connection, markets: Iterable[str], edition: int) -> list[str]:
    names = {f"{_EDITION}/{market}": market for market in markets}
    rows = for_each(connection, facts, lambda name: select(facts).where(facts.c.name == name), names)
    return [names[row.name] for row in rows if int(row.value) > edition]


def changes_in(connection: Connection, markets: Collection[str]) -> dict[str, dict[int, MarketRules]]:
    """By market and first slot."""
    found: dict[str, dict[int, MarketRules]] = {market: {} for market in markets}
    for row in for_each(
        connection, mechanisms, lambda name: select(mechanisms).where(mechanisms.c.market == name), markets
    ):
        found[row.market][row.first_slot] = MarketRules.model_validate_json(row.rules)
    return found


def replace_changes(
    connection: Connection, market: str, since: int, changes: Mapping[int, MarketRules]
) -> None:
    """Put these in place of all from a slot on."""
    connection.execute(
        mechanisms.delete().where(mechanisms.c.market == market, mechanisms.c.first_slot >= since)
    )
    for slot, rules in changes.items():
        connection.execute(
            mechanisms.insert().values(market=market, first_slot=slot, rules=rules.model_dump_json())
        )
    lock(connection, _EDITION)
    value = {"value": str(current_edition(connection) + 1)}
    statement = upsert(connection, facts).on_conflict_do_update(index_elements=["name"], set_=value)
    connection.execute(statement, [{"name": name, **value} for name in (_EDITION, f"{_EDITION}/{market}")])
