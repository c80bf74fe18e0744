"""Every member's totals for a period, as data and as files."""

import asyncio
from typing import Annotated, Literal

from fastapi import Query, Response

from wattfair.billing.money import to_coins
from wattfair.invoicing.bills import BillRow, bills_csv, bills_xlsx
from wattfair.market.millionths import MILLION
from wattfair_schemas.invoice_api import Bill, Bills
from wattfair_services.gateway.downloads import CSV, XLSX, answers_with, download
from wattfair_services.gateway.requests import OperatorVisit, Period, guarded_router
from wattfair_services.store.bills import bill_rows

router = guarded_router("bills")


@router.get("/{market_id}/bills")
async def get_bills(visit: OperatorVisit, period: Period) -> Bills:
    """Each total is that of the member's statement."""
    rows, currency = (
        await visit.context.database.read(bill_rows, visit.market, period),
        visit.market.rules.currency,
    )
    return Bills(
        currency=currency, bills=await asyncio.to_thread(lambda: [_bill(row, currency) for row in rows])
    )


def _bill(row: BillRow, currency: str) -> Bill:
    items = row.items
    return Bill(
        participant=row.participant,
        name=row.name,
        bought_kwh=items.bought_micro_kwh / MILLION,
        sold_kwh=items.sold_micro_kwh / MILLION,
        imported_kwh=items.imported_micro_kwh / MILLION,
        exported_kwh=items.exported_micro_kwh / MILLION,
        bought=to_coins(items.bought_micros, currency),
        sold=to_coins(items.sold_micros, currency),
        fee=to_coins(items.fee_micros, currency),
        grid=to_coins(items.imported_micros + items.exported_micros, currency),
        total=to_coins(items.amount_micros, currency),
        total_micros=items.amount_micros,
        saving=to_coins(items.saving_micros, currency),
        provisional_slots=items.provisional_slots,
    )


@router.get("/{market_id}/bills.csv", response_class=Response, responses=answers_with(CSV))
async def get_bills_csv(
    visit: OperatorVisit,
    period: Period,
    decimal: Annotated[
        Literal[".", ","], Query(description="With a comma, semicolons part the cells.")
    ] = ".",
) -> Response:
    rows = await visit.context.database.read(bill_rows, visit.market, period)
    return download(
        await asyncio.to_thread(bills_csv, rows, visit.market.rules.currency, decimal), CSV, "bills.csv"
    )


@router.get("/{market_id}/bills.xlsx", response_class=Response, responses=answers_with(XLSX))
async def get_bills_workbook(visit: OperatorVisit, period: Period) -> Response:
    """Excel opens it rightly in every locale."""
    rows = await visit.context.database.read(bill_rows, visit.market, period)
    return download(
        await asyncio.to_thread(bills_xlsx, rows, visit.market.rules.currency), XLSX, "bills.xlsx"
    )
