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


def by_partial_index(table: FromClause, market: str) -> ColumnElement[bool]:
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
    on_postgresql = connection.dialect.name == "postgresql"
    distinct = [list(dict.fromkeys(each)) for each in keys]
    if not all(distinct):
        return []
    lists = list(map(_unnested if on_postgresql else _from_json, distinct))
    query = look_up(*(each.c.value for each in lists))
    if on_postgresql:
        # An offset keeps the planner from making a join of it.
        table = query.correlate_except(table).offset(0).lateral()
        query = select(table)
    joined = lists[0]
    for each in (*lists[1:], table):
        joined = joined.join(each, true()) if on_postgresql else _CrossJoin(joined, each, true())
    return connection.execute(query.select_from(joined)).all()


def _unnested(keys: list[Any]) -> FromClause:
    kind = ARRAY(Text if isinstance(keys[0], str) else BigInteger)
    return func.unnest(bindparam(None, keys, kind)).table_valued("value").render_derived()


def _from_json(keys: list[Any]) -> FromClause:
    return func.json_each(json.dumps(keys)).table_valued("value")
