"""Every member's totals for a period. Amounts are before VAT, and positive when the member pays."""

import csv
import io
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Literal, NamedTuple

from wattfair.billing.items import Itemised, Items
from wattfair.invoicing.amounts import coin_decimals, kwh, whole_coins
from wattfair.invoicing.workbook import as_workbook
from wattfair.output.files import as_cell

COLUMNS = (
    *("participant", "name", "bought_kwh", "sold_kwh", "imported_kwh", "exported_kwh"),
    *("bought", "sold", "fee", "grid", "total", "saving", "currency", "provisional_slots"),
)


class BillRow(NamedTuple):
    participant: str
    name: str | None
    items: Items


def total_items(itemised: Itemised) -> Items:
    """The period's own slots, with the corrections that were booked in it."""
    return Items(*map(sum, zip(itemised.own, *itemised.corrections.values(), strict=True)))


def _cells(row: BillRow, currency: str) -> list[str | Decimal]:
    items, decimals = row.items, coin_decimals(currency)
    energies = (
        items.bought_micro_kwh,
        items.sold_micro_kwh,
        items.imported_micro_kwh,
        items.exported_micro_kwh,
    )
    grid = items.imported_micros + items.exported_micros
    amounts = (
        items.bought_micros,
        items.sold_micros,
        items.fee_micros,
        grid,
        items.amount_micros,
        items.saving_micros,
    )
    return [
        row.participant,
        row.name or "",
        *map(kwh, energies),
        *(Decimal(whole_coins(micros, decimals)).scaleb(-decimals) for micros in amounts),
        currency,
        Decimal(items.provisional_slots),
    ]


def bills_csv(rows: Iterable[BillRow], currency: str, decimal: Literal[".", ","] = ".") -> bytes:
    """No CSV suits Excel in every locale. Where it wants a decimal comma, it also wants semicolons."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if decimal == "," else ",")
    writer.writerow(COLUMNS)
    for row in rows:
        writer.writerow(
            _as_text(cell) if isinstance(cell, str) else f"{cell:f}".replace(".", decimal)
            for cell in _cells(row, currency)
        )
    # Without the byte order mark, Excel reads UTF-8 as the machine's own code page.
    return text.getvalue().encode("utf-8-sig")


def _as_text(text: str) -> str:
    """Excel splits at its own locale's separator, so what follows either one could start a cell."""
    return "".join(map(as_cell, re.split(r"(?<=[;,])", text)))


def bills_xlsx(rows: Iterable[BillRow], currency: str) -> bytes:
    return as_workbook("Bills", [COLUMNS, *(_cells(row, currency) for row in rows)])
