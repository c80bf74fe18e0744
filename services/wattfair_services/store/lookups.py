"""Ways to write a query so that it has one sensible plan, whatever the planner knows.

Until a market is analysed, PostgreSQL expects it to have about one row. Any index that starts with
`market` then looks as good as the right one, and any join or IN list as good as a look-up. So:

- A plain condition on `market` can use only the primary key. Other indexes hold the column in another
  collation, which `by_index` and `by_partial_index` ask for.
- A join is written as a scalar subquery or with `for_each`, and so is an IN list.
- A minimum or a maximum is written with `lowest` or `highest`.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any

from sqlalchemy import (
    ARRAY,
    BigInteger,
    ColumnElement,
    Connection,
    FromClause,
    Join,
    Row,
    Select,
    Text,
    bindparam,
    func,
    select,
    true,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from wattfair_services.store.tables import INDEX_COLLATION, PARTIAL_INDEX_COLLATION

AnySelect = Select[*tuple[Any, ...]]


class _InIndex(FunctionElement[str]):
    inherit_cache, type, collation = True, Text(), INDEX_COLLATION


class _InPartialIndex(_InIndex):
    inherit_cache, collation = True, PARTIAL_INDEX_COLLATION


@compiles(_InIndex)
def _collate(element: _InIndex, compiler: SQLCompiler, **options: Any) -> str:
    column = compiler.process(element.clauses, **options)
    # SQLite is never analysed, and takes the index that meets the most conditions.
    return f"({column} {element.collation})" if compiler.dialect.name == "postgresql" else column


def by_index(table: FromClause, market: str | ColumnElement[str]) -> ColumnElement[bool]:
    """A market's rows, through the table's second index."""
    return _InIndex(table.c.market) == market


def by_partial_index(table: FromClause, market: str | ColumnElement[str]) -> ColumnElement[bool]:
    """A market's rows, through the table's partial index. The query must repeat that index's condition."""
    return _InPartialIndex(table.c.market) == market


def lowest(column: ColumnElement[Any], *conditions: ColumnElement[bool]) -> Select[Any]:
    return select(column).where(*conditions).order_by(column).limit(1)


def highest(column: ColumnElement[Any], *conditions: ColumnElement[bool]) -> Select[Any]:
    return select(column).where(*conditions).order_by(column.desc()).limit(1)


class _CrossJoin(Join):
    """The one join whose order SQLite keeps."""

    inherit_cache = True


@compiles(_CrossJoin)
def _cross_join(join: _CrossJoin, compiler: SQLCompiler, **options: Any) -> str:
    sides = (compiler.process(side, **options) for side in (join.left, join.right))
    return " CROSS JOIN ".join(sides)


def for_each(
    connection: Connection,
    table: FromClause,
    look_up: Callable[..., AnySelect],
    *keys: Iterable[str] | Iterable[int],
) -> Sequence[Row[*tuple[Any, ...]]]:
    """The rows of one look-up in `table` for each combination of keys, in one statement.

    `look_up` is given an expression for each kind of key. It must not aggregate.
    """
    distinct = [[(key,) for key in dict.fromkeys(each)] for each in keys]
    return _joined(connection, table, look_up, distinct) if all(distinct) else []


def for_keys(
    connection: Connection,
    table: FromClause,
    look_up: Callable[..., AnySelect],
    keys: Iterable[tuple[Any, ...]],
) -> Sequence[Row[*tuple[Any, ...]]]:
    """As `for_each`, for the combinations that are listed. They may be of many markets."""
    distinct = list(dict.fromkeys(keys))
    return _joined(connection, table, look_up, [distinct]) if distinct else []


def by_market(
    connection: Connection, look_up: Callable[[Any], Select[Any]], markets: Iterable[str]
) -> dict[str, Any]:
    """One value for each market, in one statement. It is None where the look-up finds nothing."""
    if not (distinct := [(market,) for market in dict.fromkeys(markets)]):
        return {}
    given, [market] = _as_table(connection, distinct)
    value = look_up(market).correlate(given).scalar_subquery()
    return dict(connection.execute(select(market, value).select_from(given)).all())


def _joined(
    connection: Connection,
    table: FromClause,
    look_up: Callable[..., AnySelect],
    keys: list[list[tuple[Any, ...]]],
) -> Sequence[Row[*tuple[Any, ...]]]:
    on_postgresql = connection.dialect.name == "postgresql"
    lists, columns = zip(*(_as_table(connection, each) for each in keys), strict=True)
    query = look_up(*chain.from_iterable(columns))
    if on_postgresql:
        # An offset keeps the planner from making a join of it.
        table = query.correlate_except(table).offset(0).lateral()
        query = select(table)
    joined = lists[0]
    for each in (*lists[1:], table):
        joined = joined.join(each, true()) if on_postgresql else _CrossJoin(joined, each, true())
    return connection.execute(query.select_from(joined)).all()


def _as_table(
    connection: Connection, rows: list[tuple[Any, ...]]
) -> tuple[FromClause, list[ColumnElement[Any]]]:
    if connection.dialect.name != "postgresql":
        listed = func.json_each(json.dumps(rows)).table_valued("value")
        return listed, [func.json_extract(listed.c.value, f"$[{n}]") for n in range(len(rows[0]))]
    arrays = [
        bindparam(None, list(each), ARRAY(Text if isinstance(each[0], str) else BigInteger))
        for each in zip(*rows, strict=True)
    ]
    given = func.unnest(*arrays).table_valued(*(f"key{n}" for n in range(len(arrays)))).render_derived()
    return given, list(given.c)
