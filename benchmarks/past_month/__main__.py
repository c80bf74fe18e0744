import argparse
import asyncio
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measure import figure_text, print_machine, print_table, print_target
from benchmarks.meter_file import generate_file
from benchmarks.past_month.billing import Billed, bill


def measure(members: int, days: int, repeats: int) -> Billed:
    with TemporaryDirectory() as folder:
        file = generate_file(Path(folder), members, days)
        runs = [asyncio.run(bill(file)) for _ in range(repeats)]
    # A median would hide one wrong run.
    unequal = max(run.unequal_bills for run in runs)
    return Billed(*map(median, zip(*runs, strict=True)))._replace(unequal_bills=unequal)


def column(billed: Billed) -> dict[str, float]:
    return {
        "`compare`, s": billed.compare,
        "Upload to final bills, s": billed.upload_to_bills,
        "Ratio": billed.upload_to_bills / billed.compare,
        "Creating the market, s": billed.create_market,
        "Adding the members, s": billed.add_members,
        "The same upload again, s": billed.second_upload,
        "One member's statement, s": billed.statement,
        "The ledger's totals, s": billed.ledger,
        "Data folder once billed, bytes a meter and slot": billed.folder,
        "The same after the second upload and a stop": billed.folder_at_end,
        "The server's peak MB": billed.peak_megabytes,
    }


def main(members: int, days: int, repeats: int, *, year: bool) -> None:
    sizes = [(members, 365)] if year else [(members, days), (10 * members, days)]
    measured = [measure(*size, repeats) for size in sizes]
    columns = [column(each) for each in measured]
    print_table(
        "Past days under sdr",
        ["Figure", *(f"{count:,} members, {length} days" for count, length in sizes)],
        ([name, *(figure_text(each[name]) for each in columns)] for name in columns[0]),
    )
    print()
    first, last = measured[0], measured[-1]
    print_target("upload to bills over compare", first.upload_to_bills / first.compare, at_most=5)
    print_target("bills that differ", sum(each.unequal_bills for each in measured), at_most=0)
    print_target("data folder, bytes a meter and slot", first.folder, at_most=25)
    if not year:
        growth = last.upload_to_bills / first.upload_to_bills
        print_target("times as long for ten times the members", growth, at_most=12)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--members", type=int, default=500)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--year", action="store_true", help="365 days, and no run with ten times the members")
    options = parser.parse_args()
    print_machine()
    main(options.members, options.days, options.repeats, year=options.year)
