"""A document as PDF/A-3b, with its EN 16931 XML inside. The same document gives the same bytes."""

import json
import threading
import time
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from wattfair.invoicing.einvoice import as_xml
from wattfair.invoicing.facturx import declare_invoice
from wattfair.invoicing.page import page_of
from wattfair_schemas.documents import Document

if TYPE_CHECKING:
    from typst import Compiler

TEMPLATE = Path(__file__).with_name("document.typ")
_PLAIN_TEMPLATE = Path(__file__).with_name("plain.typ")
# A compiler keeps its fonts and what it has laid out, and serves one call at a time.
_compiling = threading.Lock()


def as_pdf(document: Document) -> bytes:
    """A draft gives a preview, which has no XML and no QR code."""
    page = json.dumps(page_of(document), ensure_ascii=False)
    if document.number is None:
        return _drawn(page)
    return declare_invoice(_drawn(page, xml=as_xml(document).decode()))


def _drawn(page: str, **attached: str) -> bytes:
    """PDF/A forbids a letter that no font has, so it becomes a question mark. The XML keeps the true name."""
    from typst import TypstError

    with suppress(TypstError):
        return _compile(TEMPLATE, page=page, **attached)
    with suppress(TypstError):
        return _compile(TEMPLATE, page=_only(page, _can_draw), **attached)
    # Letters that can each be drawn may still fail together, such as marks from different fonts.
    return _compile(
        TEMPLATE,
        page=_only(
            page,
            lambda letter: unicodedata.category(letter) not in {"Mn", "Mc", "Me", "Cf"} and _can_draw(letter),
        ),
        **attached,
    )


def _only(text: str, keeps: Callable[[str], bool]) -> str:
    return "".join(letter if letter.isascii() or keeps(letter) else "?" for letter in text)


def bare_pdf_seconds(count: int) -> float:
    """How long Typst alone takes for so many one-page PDF/A files of plain text, for comparison."""
    _compile(_PLAIN_TEMPLATE, text="")
    start = time.perf_counter()
    for serial in range(count):
        _compile(
            _PLAIN_TEMPLATE,
            text="\n".join(f"Invoice {serial}, line {line}: {serial * line} kWh" for line in range(40)),
        )
    return time.perf_counter() - start


@cache
def _compiler(template: Path) -> "Compiler":
    from typst import Compiler

    return Compiler(template, ignore_system_fonts=True)


def _compile(template: Path, **inputs: str) -> bytes:
    with _compiling:
        pdf = _compiler(template).compile(format="pdf", sys_inputs=inputs, pdf_standards=["a-3b"])
    assert isinstance(pdf, bytes)
    return pdf


@lru_cache(maxsize=4096)
def _can_draw(letter: str) -> bool:
    from typst import TypstError

    try:
        _compile(_PLAIN_TEMPLATE, text=f"a{letter}a")
    except TypstError:
        return False
    return True
