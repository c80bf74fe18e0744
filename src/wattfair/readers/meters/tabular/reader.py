"""Read the tables in a sheet of meter values into channels."""

from collections.abc import Sequence
from dataclasses import replace

from wattfair.market.errors import InputError
from wattfair.readers.meters.channels import MeterFile
from wattfair.readers.meters.tabular.account import describe, settle, show_columns, show_uses, top_of
from wattfair.readers.meters.tabular.columns import sort_columns
from wattfair.readers.meters.tabular.conversion import Conversion
from wattfair.readers.meters.tabular.cumulative import mark_registers, warn_of_guesses
from wattfair.readers.meters.tabular.layouts import Layout, find_layout
from wattfair.readers.meters.tabular.repeats import link_repeats
from wattfair.readers.meters.tabular.titles import read_titles
from wattfair.readers.meters.tabular.tracks import Source, Track, Use, read_tracks
from wattfair.readers.meters.tabular.uses import Meters, alike_meters, is_candidate, nothing_to_read, uses_of
from wattfair.readers.tables import files
from wattfair.readers.tables.finding import find_tables
from wattfair.readers.tables.header import Header, find_header, header_at
from wattfair.readers.tables.options import Findings, Marks, ReadOptions, SeenTable
from wattfair.readers.tables.reshaping import with_a_row_for_each_time
from wattfair.readers.tables.sheets import Sheet, open_sheet
from wattfair.readers.tables.stamps import plain_letters
from wattfair.readers.tables.words import words_of


def read_table(path: files.Source, options: ReadOptions, findings: Findings) -> MeterFile:
    sheet = with_a_row_for_each_time(open_sheet(path, options, findings))
    layout, line = find_layout(sheet)
    headers = _tables_in(sheet, layout, line, options, findings)
    options = replace(options, stamps=options.stamps or layout.stamps, unit=options.unit or layout.unit)
    options = replace(options, timezone=options.timezone or layout.timezone)
    seen = [top_of(header) for header in headers]
    findings.tables += seen
    _check_named_columns(headers, options)

    # What a first reading guessed of the stamps is not said if the numbers show otherwise.
    first_findings = Findings()
    tracks = _all_tracks(headers, seen, layout, options, first_findings)
    meters, marks = _judged_by_numbers(tracks, layout, options)
    if marks := marks or _marks_shown_by_ignored_columns(headers, layout, options):
        options, first_findings = replace(options, stamps=marks), Findings()
        tracks = _all_tracks(headers, seen, layout, options, first_findings)
        meters, _ = _judged_by_numbers(tracks, layout, options)
        first_findings.understand(
            sheet.place, f"a register's steps show that stamps mark the {marks} (--stamps)"
        )
    findings.understood += first_findings.understood
    findings.warnings += first_findings.warnings
    _check_named_labels(tracks, options)
    seen_by_header = dict(zip(map(id, headers), seen, strict=True))
    return _as_chosen(tracks, meters, seen_by_header, layout, options, findings)


def _tables_in(
    sheet: Sheet, layout: Layout, line: int | None, options: ReadOptions, findings: Findings
) -> list[Header]:
    if line and options.header_row is None:
        header = _below_summaries(header_at(sheet, line), layout)
        # A layout that names its columns needs no look at all the rows, which would double the time.
        header = header if layout.import_ or layout.names_homes else header.surveyed()
    else:
        header = _below_summaries(find_header(sheet, options), layout)
    if not header.sample:
        raise InputError(f"{sheet.place}: there are no readings under the header")
    return [table for table in find_tables(header, read_titles, findings) if table.sample]


def _below_summaries(header: Header, layout: Layout) -> Header:
    for row in header.sheet.head[header.first_line - 1 :]:
        if not (layout.summary_rows and layout.summary_rows.search(plain_letters("".join(row)))):
            break
        header = replace(header, first_line=header.first_line + 1, sample=header.sample[1:])
    return header


def _check_named_columns(headers: Sequence[Header], options: ReadOptions) -> None:
    for _, name in options.columns:
        if all(header.named(name) is None for header in headers):
            raise headers[0].lacks(name)


def _check_named_labels(tracks: Sequence[Track], options: ReadOptions) -> None:
    labels = {track.source.label for track in tracks}
    for role, text in options.labels:
        if role != "ignore" and not any(set(words_of(text)) <= set(words_of(label)) for label in labels):
            place = tracks[0].source.place
            found = ", ".join(map(repr, sorted(filter(None, labels))[:12])) or "none"
            raise InputError(f"{place}: --label: no row is labelled {text!r}; its labels are {found}")


def _all_tracks(
    headers: Sequence[Header],
    seen: Sequence[SeenTable],
    layout: Layout,
    options: ReadOptions,
    findings: Findings,
) -> list[Track]:
    titles = [read_titles([] if layout.import_ else header.title_rows) for header in headers]
    # An id in a title tells tables apart. One table's meter is better named after the file.
    are_several = len({each.meter for each in titles} - {""}) > 1
    tracks: list[Track] = []
    for header, own_titles, shown in zip(headers, titles, seen, strict=True):
        columns = sort_columns(header, layout, options)
        show_columns(shown, header, columns)
        own = read_tracks(header, columns, own_titles, layout, options, findings)
        if len({each.meaning for each in titles}) > 1:
            _take_direction_from_titles(own)
        if are_several:
            own = [each._replace(owner=each.owner or own_titles.meter) for each in own]
        tracks += own
        if not own:
            settle(shown)
    if not tracks:
        raise InputError(f"{headers[0].sheet.place}: every column with numbers is to be ignored")
    return tracks


def _take_direction_from_titles(tracks: Sequence[Track]) -> None:
    """Where tables have different titles, those say more than a header that all of them may share."""
    sources = {track.source for track in tracks if not track.source.foreign}
    if len({source.meaning.direction for source in sources} - {None}) < 2:
        for source in sources:
            own, titled = source.meaning, source.table.titles.meaning
            if titled and not (own.at_grid or own.is_inside):
                source.meaning = titled._replace(rest=own.rest, share=own.share + titled.share)


def _judged_by_numbers(
    tracks: list[Track], layout: Layout, options: ReadOptions
) -> tuple[list[Meters], Marks | None]:
    """The meters, and what the stamps mark if only the numbers say."""
    meters, shown = alike_meters(tracks), set[Marks]()
    sources = {track.source for track in tracks}
    if options.cumulative is None and not (layout.plain or layout.allocation):
        mark_registers([track for each in meters for track in each.tracks if is_candidate(track)])
    if not layout.import_:
        for each in meters[:20]:
            shown |= link_repeats([track for track in each.example if is_candidate(track)])
    for source in sources:
        if options.cumulative is not None and not (source.note and source.is_register):
            is_steps = bool(source.repeated_by) and source.repeated_by[0].is_register
            source.is_register = options.cumulative and not is_steps
        elif layout.registers:
            source.is_register = bool(layout.registers.search(plain_letters(source.name)))
    is_stated = options.stamps or any(source.table.columns.time.marks for source in sources)
    return meters, shown.pop() if len(shown) == 1 and not is_stated else None


def _marks_shown_by_ignored_columns(
    headers: Sequence[Header], layout: Layout, options: ReadOptions
) -> Marks | None:
    """A register that is left out still shows which interval a stamp belongs to."""
    read = tuple(each for each in options.columns if each[0] != "ignore")
    if options.stamps or read == options.columns:
        return None
    options = replace(options, columns=read)
    try:
        tracks = _all_tracks(headers, list(map(top_of, headers)), layout, options, Findings())
        return _judged_by_numbers(tracks, layout, options)[1]
    except InputError:
        return None


def _as_chosen(
    tracks: list[Track],
    meters: list[Meters],
    seen: dict[int, SeenTable],
    layout: Layout,
    options: ReadOptions,
    findings: Findings,
) -> MeterFile:
    sources = list(dict.fromkeys(track.source for track in tracks))
    tables = list(dict.fromkeys(source.table for source in sources))
    uses: dict[Source, Use] = {}
    chosen: list[tuple[Track, Use]] = []
    try:
        for each in meters:
            own = uses_of(each.example, layout, findings)
            chosen += [(track, own[track.source]) for track in each.tracks if track.source in own]
            uses |= own
        if not chosen:
            raise nothing_to_read(tracks)
    finally:
        for table in tables:
            own_sources = [source for source in sources if source.table is table]
            show_uses(seen[id(table.header)], own_sources, uses)
    for source in uses:
        if fault := source.table.faults.get(source.column):
            raise fault
    if options.cumulative is None and not (layout.plain or layout.allocation):
        warn_of_guesses([track for track, _ in chosen], findings)
    channels = Conversion(chosen, layout, options, findings).channels()
    for table in tables:
        settle(seen[id(table.header)])
        describe(table, tracks, uses, options, findings)
    # A register is read at its stamp, so nothing needs to be guessed of that.
    has_intervals = not all(source.is_register for source in uses)
    findings.warnings[:] = dict.fromkeys(w for w in findings.warnings if has_intervals or "--stamps" not in w)
    names_homes = layout.names_homes or any(use.participant for use in uses.values())
    return MeterFile(channels, tables[0].timeline.zone, names_are_ids=not names_homes)
