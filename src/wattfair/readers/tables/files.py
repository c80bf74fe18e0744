"""A file's bytes, whether it lies on the disk or in a zip, and whether or not it is gzipped.

A zip is read in place. Nothing of it is written to the disk, so the names in it can do no harm.
"""

import io
import re
import struct
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from zlib_ng import gzip_ng, zlib_ng

from wattfair.market.errors import InputError
from wattfair.readers.tables.options import Findings

MAX_TEXT_BYTES = 2**30
MAX_STREAM_BYTES = 16 * 2**30
BLOCK_BYTES = 16 * 2**20
MOST_ZIP_ENTRIES = 20_000
MOST_NESTED_ZIPS = 3
_MOST_INDEX_BYTES = 400 * MOST_ZIP_ENTRIES
_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "META-INF/manifest.xml"}
_DOCUMENT = re.compile(r"(?i)^(readme|liesmich|lisezmoi|licen[cs]e)|\.(pdf|html?|md|docx?|png|jpe?g|db|ini)$")


class TooLargeError(InputError):
    """More bytes than the caller's limit, once everything is unzipped."""


@dataclass(frozen=True, eq=False)
class ZipEntry:
    """A file in a zip. `steps` are its folders and its name, made fit to be shown."""

    holder: "Source"
    archive: zipfile.ZipFile
    info: zipfile.ZipInfo
    steps: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.steps[-1]

    def __str__(self) -> str:
        return "/".join([str(self.holder), *self.steps])


Source = Path | ZipEntry


@contextmanager
def _reading(source: Source) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, struct.error, NotImplementedError, ValueError, OverflowError):
        kind = "" if isinstance(source, ZipEntry) else " as a workbook or a zip"
        raise InputError(f"{source}: cannot read it{kind}: it is damaged or cut short") from None
    except (OSError, EOFError, zlib_ng.error) as error:
        cause = getattr(error, "strerror", None) or str(error) or "it is cut short"
        raise InputError(f"{source}: cannot read it: {cause}") from None


def _opened(source: Source) -> IO[bytes]:
    if isinstance(source, Path):
        return source.open("rb")
    if source.info.flag_bits & 1:
        raise InputError(f"{source}: it is locked with a password; unzip it first")
    # Python unpacks the other methods without any bound on memory.
    if source.info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{source}: it is not packed by the usual method, Deflate; unzip it first")
    return source.archive.open(source.info)


def _own_blocks(source: Source, size: int, limit: int) -> Iterator[bytes]:
    with _reading(source), _opened(source) as file:
        is_gzip = file.peek(2).startswith(_GZIP)  # type: ignore[attr-defined]
        content, so_far = gzip_ng.GzipFile(fileobj=file) if is_gzip else file, 0
        while block := content.read(size):
            if (so_far := so_far + len(block)) > limit:
                raise _too_large(source, limit)
            yield block


def _too_large(source: Source, limit: int) -> TooLargeError:
    size = f"{limit // 2**30} GiB" if limit >= 2**30 else f"{limit // 2**20} MiB"
    return TooLargeError(f"{source}: it holds more than {size}")


def _raw_start(source: Source) -> bytes:
    with _reading(source), _opened(source) as file:
        return file.read(4)


def _archive(source: Source) -> zipfile.ZipFile | None:
    """Of a zip or a workbook, and None for any other file."""
    if not next(_own_blocks(source, 4, 4), b"").startswith(_ZIP):
        return None
    with _reading(source):
        if isinstance(source, Path) and _raw_start(source).startswith(_ZIP):
            content: Path | io.BytesIO = source
            with source.open("rb") as file:
                file.seek(max(0, source.stat().st_size - 2**17))
                end = file.read()
        else:
            whole = b"".join(_own_blocks(source, BLOCK_BYTES, MAX_TEXT_BYTES))
            content, end = io.BytesIO(whole), whole[-(2**17) :]
        # Opening a zip loads its whole index, so the size of that is checked first.
        if _index_bytes(end) > _MOST_INDEX_BYTES:
            raise _too_many(source)
        return zipfile.ZipFile(content)


def _too_many(source: Source) -> InputError:
    return InputError(f"{source}: it holds more than {MOST_ZIP_ENTRIES} files")


def _index_bytes(end: bytes) -> int:
    """From the record that ends a zip, or the 64-bit record before it."""
    at = end.rindex(b"PK\x05\x06", 0, len(end) - 18)
    if at >= 76 and end[at - 20 : at - 16] == b"PK\x06\x07":
        return int.from_bytes(end[at - 36 : at - 28], "little")
    return int.from_bytes(end[at + 12 : at + 16], "little")


def is_hidden(steps: tuple[str, ...]) -> bool:
    """What an operating system or a spreadsheet leaves beside the user's files."""
    return any(step.startswith((".", "~$", "__MACOSX")) for step in steps)


def is_document(name: str) -> bool:
    return bool(_DOCUMENT.search(name))


def _entries(source: Source, archive: zipfile.ZipFile) -> list[ZipEntry]:
    entries = []
    for info in sorted(archive.infolist(), key=lambda each: each.filename):
        name = info.filename
        if not info.flag_bits & 0x800:
            # macOS writes UTF-8 without saying so.
            as_utf8 = name.encode("cp437", "replace").decode(errors="replace")
            name = name if "\ufffd" in as_utf8 else as_utf8
        shown = "".join(each if each.isprintable() else "_" for each in unicodedata.normalize("NFC", name))
        steps = tuple(step[-120:] for step in re.split(r"[/\\]", shown) if step.strip("."))[-10:]
        if steps and not shown.endswith(("/", "\\")) and not is_hidden(steps):
            entries.append(ZipEntry(source, archive, info, steps))
    return entries


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())


def zip_entries(source: Source) -> list[ZipEntry] | None:
    """The files in a zip, without hidden ones. None if it is no zip, or is a workbook."""
    archive = _archive(source)
    if archive is None or _is_workbook(archive):
        return None
    if isinstance(source, Path):
        check_unzipped_size(source, MAX_STREAM_BYTES)
    return _entries(source, archive)


def workbook_parts(source: Source) -> list[ZipEntry]:
    """The files inside a workbook. The old xls format has none."""
    archive = _archive(source)
    return _entries(source, archive) if archive else []


def check_unzipped_size(source: Source, limit: int) -> None:
    """The limits count everything in it together: zips in zips, workbooks and gzipped files."""
    size = count = 0

    def add(file: Source, depth: int) -> None:
        nonlocal size, count
        if (archive := _archive(file)) is None:
            if _raw_start(file).startswith(_GZIP):
                for block in _own_blocks(file, BLOCK_BYTES, MAX_STREAM_BYTES):
                    if (size := size + len(block)) > limit:
                        raise _too_large(source, limit)
            return
        # An entry is never read beyond the size that it declares.
        if (size := size + sum(info.file_size for info in archive.infolist())) > limit:
            raise _too_large(source, limit)
        if (count := count + len(archive.infolist())) > MOST_ZIP_ENTRIES:
            raise _too_many(source)
        if _is_workbook(archive):
            return
        if depth > MOST_NESTED_ZIPS:
            raise InputError(f"{source}: it has zips within zips, more than {MOST_NESTED_ZIPS} deep")
        for entry in _entries(file, archive):
            if not is_document(entry.name):
                add(entry, depth + 1)

    add(source, 1)


def only_file(source: Source, findings: Findings) -> Source:
    """The file itself, or the one file that a zip holds beside documents such as a readme."""
    while (entries := zip_entries(source)) is not None:
        wanted = [entry for entry in entries if not is_document(entry.name)]
        if len(wanted) != 1:
            names = ", ".join(entry.name for entry in (wanted or entries)[:6]) or "nothing"
            raise InputError(f"{source}: a zip must hold one table here, and this one holds {names}")
        if len(entries) > 1:
            findings.understand(source, f"only {wanted[0].name} is read")
        source = wanted[0]
    return source


def byte_blocks(source: Source, size: int = BLOCK_BYTES, limit: int = MAX_STREAM_BYTES) -> Iterator[bytes]:
    """The file's content, unzipped if it is gzip or a zip of one file."""
    return _own_blocks(only_file(source, Findings()), size, limit)


def file_start(source: Source, size: int = 2**16) -> bytes:
    return next(byte_blocks(source, size), b"")
