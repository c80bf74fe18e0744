import csv
import io
from datetime import date

import fastexcel
import pytest

from tests.library.invoicing.cases import AWKWARD_NAMES, BUYS, GRID, SELLS, itemised, together
from wattfair.billing.items import Items
from wattfair.invoicing.bills import COLUMNS, BillRow, bills_csv, bills_xlsx, total_items

ROWS = [
    BillRow("007", "Řeznictví", total_items(itemised(together(BUYS, GRID), {date(2026, 5, 1): SELLS}))),
    BillRow("b", None, Items(1_234_567_500, 1_234_565_000, provisional_slots=2)),
]
NAMED = [BillRow(name, name, BUYS) for name in AWKWARD_NAMES]


def parsed(content, delimiter):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig")), delimiter=delimiter))


def test_the_csv_is_ordinary_and_marked_as_utf_8():
    assert bills_csv(ROWS, "EUR").decode().split("\r\n") == [
        "\ufeff" + ",".join(COLUMNS),
        "007,Řeznictví,100.000,50.000,200.000,30.000,12.00,-5.00,1.00,41.90,49.90,10.50,EUR,0",
        "b,,1234.568,0.000,0.000,0.000,1234.57,0.00,0.00,0.00,1234.57,0.00,EUR,2",
        "",
    ]


def test_decimal_commas_come_with_semicolons():
    assert parsed(bills_csv(ROWS, "EUR", ","), ";")[2][:3] == ["b", "", "1234,568"]


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("delimiter", ",;")
def test_no_name_becomes_a_formula_whichever_separator_is_assumed(decimal, delimiter):
    cells = [cell for row in parsed(bills_csv(NAMED, "EUR", decimal), delimiter) for cell in row]
    assert any("SUM" in cell for cell in cells)
    assert [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))] == []


def test_the_workbook_holds_numbers_as_numbers_and_names_as_text():
    table = fastexcel.read_excel(bills_xlsx(ROWS + NAMED, "EUR")).load_sheet("Bills").to_polars()
    assert tuple(table.columns) == COLUMNS
    assert table.row(0) == ("007", "Řeznictví", 100, 50, 200, 30, 12, -5, 1, 41.9, 49.9, 10.5, "EUR", 0)
    assert [name.replace("_xFFFE_", "\ufffe") for name in table["name"][2:]] == AWKWARD_NAMES
