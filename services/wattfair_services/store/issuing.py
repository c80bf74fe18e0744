"""Issue a run. One transaction closes the period, takes the numbers and stores the documents.

Numbers are counted from the last run under the market's lock, so a failure or a second gateway leaves no gap.
"""

from sqlalchemy import Connection

from wattfair.invoicing.drafting import billable_micros
from wattfair.invoicing.payments import issue_documents
from wattfair_services.store import changes, document_accounts, invoices, periods
from wattfair_services.store.amendments import ConflictError
from wattfair_services.store.changes import Author
from wattfair_services.store.drafts import Plan, plan_run
from wattfair_services.store.invoice_runs import Run, find_run, local_date, run_id
from wattfair_services.store.registry import Market, up_to_date
from wattfair_services.store.tables import invoice_runs

CHANGE_KIND = "invoice-run"
# Leaves room in 64 bits for the sum of a thousand runs.
LARGEST_MICROS = 2**53


def issue_run(
    connection: Connection, market: Market, end: int, author: Author, *, accept_provisional: bool
) -> Run:
    """If a run ends there already, return that one."""
    changes.lock_for_change(connection, market.id)
    if standing := find_run(connection, market.id, end):
        return standing
    market = up_to_date(connection, {market.id: market})[market.id]
    plan = plan_run(connection, market, end, author.now)
    if plan.obstacles or plan.issuer is None:
        raise ConflictError(plan.obstacles[0])
    if plan.provisional_slots and not accept_provisional:
        raise ConflictError(_still_provisional(plan))
    is_closed = end <= (periods.closed_until(connection, market.id) or 0)
    if not is_closed and (reason := periods.close_period(connection, market, end)):
        raise ConflictError(reason)

    today, prefix = local_date(market, author.now), plan.issuer.number_prefix
    numbers = [
        invoices.document_number(prefix, today.year, plan.first_serial + n) for n in range(len(plan.drafts))
    ]
    documents = issue_documents(plan.drafts, numbers, today)
    covered = {name: billable_micros(each, plan.issuer.grid_energy) for name, each in plan.itemised.items()}
    entries = document_accounts.entries_for(documents, covered)
    nets = [invoices.micros_of(each, each.net_coins) for each in documents]
    if sum(map(abs, (*nets, *entries.values()))) > LARGEST_MICROS:
        raise ConflictError("the amounts are too large for documents; check the readings and the prices")
    run = Run(
        market=market.id,
        ends_at=end,
        starts_at=plan.time.start,
        issued_at=author.now,
        issued_by=author.name,
        issuer=plan.issuer.model_dump_json(),
        first_serial=plan.first_serial,
        documents=len(documents),
        net_micros=sum(nets),
        vat_micros=sum(each.split.vat_micros for each in documents),
    )
    connection.execute(invoice_runs.insert(), run._asdict())
    invoices.add_documents(connection, run, documents)
    document_accounts.post(connection, run, entries)
    name, provisional = run_id(market, end), sum(plan.provisional_slots.values())
    text = (
        f"Issued {len(documents):,} document{'' if len(documents) == 1 else 's'} for the time up to {name}."
    )
    changes.record(connection, market.id, author, CHANGE_KIND, text, run=name, provisional_slots=provisional)
    return run


def _still_provisional(plan: Plan) -> str:
    first, *others = counts = plan.provisional_slots
    whose = f"{first} and {len(others):,} more" if others else first
    return (
        f"slots are still provisional: {sum(counts.values()):,}, of {whose}; "
        "wait for their readings, or issue with accept_provisional"
    )
