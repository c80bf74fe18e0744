"""Read the meter files of a folder or a zip, and pass over what lies beside them."""

import re
import zlib
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path

from wattfair.market.errors import InputError
from wattfair.readers.meters.channels import MeterFile
from wattfair.readers.meters.downloads import as_one_file
from wattfair.readers.meters.formats import is_standard_format, read_file, text_start
from wattfair.readers.meters.homes import HomeFile
from wattfair.readers.meters.workbooks import read_sheets
from wattfair.readers.tables.files import Source, ZipEntry, byte_blocks, is_document, is_hidden, zip_entries
from wattfair.readers.tables.json_sheet import is_json
from wattfair.readers.tables.options import Findings, ReadOptions

_ENDING = re.compile(
    r"(?i)(\.(csv|tsv|txt|dat|log|xml|xlsx|xlsm|xlsb|xls|ods|parquet|nem12|p1|json|jsonl|ndjson|edi|msc|mscons|zip))"
    r"(\.gz)?$|\.gz$"
)
_TIME = re.compile(r"\d[-./]\d\d?[-./]\d|\d{8}|\d:\d\d")
_NOT_NAMED_SO = "it is not named like a meter file, and is left out"
# Notes may state a period, and the day on which they were written.
_MOST_DATED_LINES_OF_NOTES = 3

Listing = Sequence[tuple[Source, tuple[str, ...]]]
"""Files, each with its folders and its name."""


def stem_of(file: Source) -> str:
    return _ENDING.sub("", file.name)[:64].strip()


def read_source(source: Source, options: ReadOptions, findings: Findings) -> MeterFile:
    """A zip is read as one file, which may have several homes in it."""
    entries = zip_entries(source)
    if entries is None:
        return read_sheets(source, options, findings) or read_file(source, options, findings)
    wanted = [entry for entry in entries if _is_wanted(entry, options, is_alone=len(entries) == 1)]
    if not wanted:
        names = ", ".join(entry.name for entry in entries[:6])
        raise _NoMeterFileError(
            f"{source}: there is no meter file in this zip" + (names and f", only {names}")
        )
    for entry in sorted(set(entries) - set(wanted), key=str):
        findings.warn(entry, _NOT_NAMED_SO)
    # Zipping a folder puts that folder around everything.
    levels = zip(*(entry.steps[:-1] for entry in wanted), strict=False)
    around = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    files = _read_each([(entry, entry.steps[around:]) for entry in wanted], options, findings)
    return as_one_file(files, source, findings)


def read_folder(folder: Path, options: ReadOptions, findings: Findings) -> list[HomeFile]:
    files = _read_each(list(_files_in(folder, findings)), options, findings)
    if not files:
        raise InputError(f"{folder}: there is no meter file in this folder")
    return files


class _NoMeterFileError(InputError):
    """A zip of other things, which a folder may well hold."""


def _is_wanted(entry: ZipEntry, options: ReadOptions, *, is_alone: bool) -> bool:
    if is_document(entry.name):
        return False
    return is_alone or bool(_ENDING.search(entry.name)) or is_standard_format(text_start(entry, options))


def _files_in(folder: Path, findings: Findings) -> Iterator[tuple[Path, tuple[str, ...]]]:
    files = [file for file in sorted(folder.rglob("*")) if not file.is_dir()]
    for file in files:
        steps = file.relative_to(folder).parts
        if is_hidden(steps):
            continue
        if not _ENDING.search(file.name) or file.name.lower().startswith("readme"):
            findings.warn(file, _NOT_NAMED_SO)
        elif file.suffix.lower() == ".zip" and _is_unzipped_among(file, files):
            findings.warn(file, "its files are in the folder as well, so it is left out")
        else:
            yield file, steps


def _is_unzipped_among(archive: Path, files: list[Path]) -> bool:
    def is_copy(entry: ZipEntry, file: Path) -> bool:
        if file.name != entry.name or file.stat().st_size != entry.info.file_size:
            return False
        checksum = 0
        for block in byte_blocks(file):
            checksum = zlib.crc32(block, checksum)
        return checksum == entry.info.CRC

    entries = [entry for entry in zip_entries(archive) or [] if not is_document(entry.name)]
    return bool(entries) and all(any(is_copy(entry, file) for file in files) for entry in entries)


def _read_each(listing: Listing, options: ReadOptions, findings: Findings) -> list[HomeFile]:
    files, refusals = [], []
    are_all_json = all(".json" in file.name.lower() for file, _ in listing)
    for file, steps in listing:
        try:
            read = read_source(file, options, findings)
        except InputError as error:
            if not (
                isinstance(error, _NoMeterFileError) or _is_aside(file, options, are_all_json=are_all_json)
            ):
                raise
            refusals.append(error)
        else:
            files.append(HomeFile(file, stem_of(file), steps[0] if len(steps) > 1 else None, read))
    if refusals and not files:
        raise refusals[0]
    findings.warnings += [f"{error}; the file is left out" for error in refusals]
    return files


def _is_aside(file: Source, options: ReadOptions, *, are_all_json: bool) -> bool:
    """Whether a file that cannot be read may be passed over: JSON beside tables, or the notes in a zip."""
    if zip_entries(file) is not None or not (start := text_start(file, options)) or is_standard_format(start):
        return False
    if is_json(start):
        return not are_all_json or len(_TIME.findall(start)) <= 2 * _MOST_DATED_LINES_OF_NOTES
    dated = sum(bool(_TIME.search(line)) for line in start.splitlines())
    return isinstance(file, ZipEntry) and dated <= _MOST_DATED_LINES_OF_NOTES
