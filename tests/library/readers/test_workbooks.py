"""Workbooks that the library behind them cannot cope with."""

import io
import re
import struct
import zipfile

import pytest
import xlsxwriter

from tests.library.readers.test_zips import day, homes, workbook
from tests.support.meters import read, saved, zipped
from wattfair.market.errors import InputError
from wattfair.readers.members import read_member_sheet
from wattfair.readers.tables.options import Findings


def with_stray_cell(cell, value):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for number, line in enumerate(day().splitlines()):
            sheet.write_row(number, 0, line.split(","))
        sheet.write(cell, value, book.add_format({"bold": True}))
    return content.getvalue()


@pytest.mark.parametrize("reader", [read, lambda path: read_member_sheet(path, "UTC", Findings())])
@pytest.mark.parametrize(("column", "row"), [("XFD", 1048576), ("CA", 1000000), ("XFD", 4000)])
def test_a_value_far_from_the_table_is_refused_before_it_fills_the_memory(tmp_path, reader, column, row):
    with pytest.raises(InputError, match=f"as far as column {column} and row {row},"):
        reader(saved(tmp_path, with_stray_cell(f"{column}{row}", "x"), "home.xlsx"))


def test_a_far_cell_with_only_a_format_does_no_harm(tmp_path):
    assert homes(saved(tmp_path, with_stray_cell("XFD1048576", None), "home.xlsx")) == {"home": (24, 0)}


def ods(*sheets, end="</office:document-content>"):
    tables = "".join(f'<table:table table:name="S{n}">{rows}</table:table>' for n, rows in enumerate(sheets))
    return zipped(
        {
            "mimetype": b"application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": b"<manifest:manifest/>",
            "content.xml": f"<office:document-content>{tables}{end}".encode(),
        }
    )


def ods_cell(text=None, times=1):
    start = f'<table:table-cell table:number-columns-repeated="{times}"'
    return (
        f'{start} office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
        if text
        else f"{start}/>"
    )


def ods_row(*cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'


def test_the_empty_rest_of_an_ods_sheet_does_no_harm(tmp_path):
    rows = [ods_row(*map(ods_cell, line.split(",")), ods_cell(times=16000)) for line in day().splitlines()]
    content = ods("".join(rows) + ods_row(ods_cell(times=16384), times=1048000))
    assert homes(saved(tmp_path, content, "home.ods")) == {"home": (24, 0)}


HUGE_ODS = {
    "column XFD and row 4000,": ods(ods_row(ods_cell("x", 16384), times=4000)),
    "column CA and row 1000000,": ods(
        ods_row(ods_cell(), times=999999) + ods_row(ods_cell(times=78), ods_cell("x"))
    ),
    "together have more than 50,000,000 cells": ods(*[ods_row(ods_cell("x", 1000), times=20000)] * 3),
    "cells or 1,073,741,824 characters": ods(ods_row(ods_cell("x" * 2000, 1000), times=1000)),
    "1,073,741,824 characters": ods(ods_row(ods_cell('<text:s text:c="2000000000"/>'))),
    "number-rows-repeated is '-5'": ods(ods_row(ods_cell("x"), times=-5)),
    "table:table-row is out of place": ods(ods_row(ods_cell(ods_row()))),
    "no element found": ods(end='<table:table table:name="cut short">'),
}


@pytest.mark.parametrize("cause", HUGE_ODS)
def test_a_small_ods_file_that_would_never_fit_or_never_end_is_refused(tmp_path, cause):
    with pytest.raises(InputError, match=f"home.ods: .*{cause}"):
        read(saved(tmp_path, HUGE_ODS[cause], "home.ods"))


def xlsb(cells):
    """From texts by row and column, each counted from 0. None is a cell with only a format."""

    def record(kind, body=b""):
        numbers = ([n] if n < 128 else [n & 127 | 128, n >> 7] for n in (kind, len(body)))
        return b"".join(map(bytes, numbers)) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(0x81) + record(0x94, bytes(16)) + record(0x91)
    for (row, column), text in cells.items():
        place = struct.pack("<II", column, 0)
        sheet += record(0, struct.pack("<I", row) + bytes(13))
        sheet += record(1, place) if text is None else record(6, place + wide(text))
    book = record(0x9C, bytes(8) + wide("rId1") + wide("Sheet1")) + record(0x90) + record(0x84)
    return zipped(
        {
            "[Content_Types].xml": b"<Types/>",
            "xl/_rels/workbook.bin.rels": b'<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>',
            "xl/workbook.bin": book,
            "xl/worksheets/sheet1.bin": sheet + record(0x92),
        }
    )


def test_a_far_value_in_an_xlsb_sheet_is_refused_and_a_far_format_is_not(tmp_path):
    lines = enumerate(day().splitlines())
    cells = {(row, column): text for row, line in lines for column, text in enumerate(line.split(","))}
    [energy] = homes(saved(tmp_path, xlsb(cells | {(1048575, 16383): None}), "home.xlsb")).values()
    assert energy == (24, 0)
    with pytest.raises(InputError, match="as far as column XFD and row 1048576,"):
        read(saved(tmp_path, xlsb(cells | {(3, 4): "x" * 200, (1048575, 16383): "x"}), "home.xlsb"))


def test_a_workbook_without_sheets_is_refused(tmp_path):
    archive = zipfile.ZipFile(io.BytesIO(workbook()))
    parts = {name: re.sub(rb"<sheet [^>]*>", b"", archive.read(name)) for name in archive.namelist()}
    with pytest.raises(InputError, match="has no sheet"):
        read(saved(tmp_path, zipped(parts), "home.xlsx"))


def test_a_refusal_names_the_sheet_that_it_is_about(tmp_path):
    path = saved(tmp_path, workbook(May=day(1, kwh=""), June=day(2)), "home.xlsx")
    with pytest.raises(InputError, match=r"home.xlsx/May: every value"):
        read(path)
    assert read(path, sheet="June")[0].consumption_kwh.sum() == 24
