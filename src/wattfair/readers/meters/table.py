"""Read a table of meter values, long or wide, into channels."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from wattfair.market.arrays import Floats
from wattfair.market.errors import InputError
from wattfair.readers.meters import vocabulary
from wattfair.readers.meters.allocations import checked, stated_columns
from wattfair.readers.meters.channels import (
    Channel,
    MeterFile,
    commonest,
    constant,
    intervals,
)
from wattfair.readers.meters.columns import Columns, Use, assign_columns, choose
from wattfair.readers.meters.cumulative import are_registers
from wattfair.readers.meters.layouts import Layout, find_layout
from wattfair.readers.meters.quality import quality_column_of, says_estimated
from wattfair.readers.meters.vocabulary import KWH_PER_UNIT, is_not_energy, meaning_of, unit_in
from wattfair.readers.tables.header import Header, find_header, find_time_columns, header_at
from wattfair.readers.tables.numbers import NumberReader
from wattfair.readers.tables.options import Findings, ReadOptions
from wattfair.readers.tables.sheets import open_sheet
from wattfair.readers.tables.stamps import plain_letters
from wattfair.readers.tables.timed_rows import Rows, Shape, TimedRows
from wattfair.readers.tables.timeline import NO_TIME, Timeline

ONLY_INTERVAL_SECONDS = 3600
_GROSS_ROLES = {"import": "consumption", "export": "generation"}


def read_table(path: Path, options: ReadOptions, findings: Findings) -> MeterFile:
    sheet = open_sheet(path, options, findings)
    layout, line = find_layout(sheet)
    header = header_at(sheet, line) if line and options.header_row is None else find_header(sheet, options)
    header = _below_summaries(header, layout)
    if not header.sample:
        raise InputError(f"{path}: there are no readings under the header")
    columns = assign_columns(header, find_time_columns(header, options), layout, options)
    options = replace(options, stamps=options.stamps or layout.stamps, unit=options.unit or layout.unit)
    options = replace(options, timezone=options.timezone or layout.timezone)
    return _Table(header, layout, columns, options, findings).read()


def _below_summaries(header: Header, layout: Layout) -> Header:
    for row in header.sheet.head[header.first_line - 1 :]:
        if not (layout.summary_rows and layout.summary_rows.search(plain_letters("".join(row)))):
            break
        header = replace(header, first_line=header.first_line + 1, sample=header.sample[1:])
    return header


class _Table:
    def __init__(
        self, header: Header, layout: Layout, columns: Columns, options: ReadOptions, findings: Findings
    ) -> None:
        self._header, self._layout, self._columns = header, layout, columns
        self._options, self._findings = options, findings
        self._sheet = header.sheet
        self._group_by = [c for c in (columns.participant, columns.label, columns.unit) if c is not None]
        self._read_as: dict[str, None] = {}
        self._stated = stated_columns(header, layout, columns.values)
        self._stating = list(dict.fromkeys(c for each in self._stated.values() for c in each.columns))
        self._quality_of = {
            column: self._quality_column(column) for column in [*columns.values, *self._stating]
        }
        self._qualities_seen: dict[str, bool] = {}

    def read(self) -> MeterFile:
        columns, options = self._columns, self._options
        flags = {c: partial(self._says_estimated, c) for c in self._quality_of.values() if c is not None}
        shape = Shape(columns.time, [*columns.values, *self._stating], self._group_by, columns.clocks, flags)
        timeline, groups = TimedRows(self._header, shape, self._number_reader(), self._findings).read(options)
        all_rows = list(groups)
        labels = self._label_uses(all_rows)
        all_rows = [
            rows for rows in all_rows if columns.label is None or self._cell(rows, columns.label) in labels
        ]
        cumulative = self._is_cumulative(all_rows)
        usual = self._usual_length(timeline)
        channels: list[Channel] = []
        while all_rows:
            channels += self._channels(all_rows.pop(), labels, timeline, usual, cumulative=cumulative)
        channels.reverse()
        self._describe(timeline, cumulative=cumulative)
        names_homes = self._layout.names_homes or any(
            use and use.participant for use in columns.values.values()
        )
        return MeterFile(self._signed(channels), timeline.zone, names_are_ids=not names_homes)

    def _quality_column(self, column: int) -> int | None:
        names = self._header.names
        if self._layout.quality_follows and names[column + 1 : column + 2] == [""]:
            return column + 1
        return quality_column_of(column, self._columns.qualities, names)

    def _says_estimated(self, column: int, cell: str) -> bool:
        verdict = says_estimated(self._header.names[column], cell) or cell.strip() == self._layout.estimated
        self._qualities_seen[cell.strip()[:40]] = verdict
        return verdict

    def _number_reader(self) -> NumberReader:
        first = self._header.names[next(iter(self._columns.values))]
        unit = self._options.unit or unit_in(first) or ""
        # A home uses thousands of watts, but not of kilowatts: in those, 1.234 and 1,234 both have decimals.
        decimals = (
            ".,"
            if unit.startswith(("k", "M")) and self._sheet.separator != ","
            else ""
            if self._sheet.separator == ";"
            else "."
        )
        return NumberReader(self._options.decimal, decimals, unit)

    def _cell(self, rows: Rows, column: int | None) -> str:
        return "" if column is None else rows.group[self._group_by.index(column)]

    def _label_uses(self, all_rows: list[Rows]) -> dict[str, Use]:
        column = self._columns.label
        if column is None:
            return {}
        first_line = {self._cell(rows, column): rows.lines[0] for rows in reversed(all_rows)}
        labels = list(first_line)
        uses = {labels[index]: use for index, use in choose(labels, self._layout).items()}
        # The oddest label first: it is why the others could not be added up.
        for label in sorted(set(labels) - set(uses), key=lambda each: (-len(meaning_of(each).rest), each)):
            if not (is_not_energy(label) or (uses and meaning_of(label).direction)):
                raise InputError(
                    f"{self._sheet.at(first_line[label])}: cannot tell whether to count {label!r} as "
                    "import or export; relabel those rows, or count all values with --column net=NAME"
                )
            self._findings.warn(self._sheet.at(first_line[label]), f"rows labelled {label!r} are left out")
        if not uses:
            raise InputError(f"{self._sheet.place}: none of its rows is labelled as energy")
        return uses

    def _is_cumulative(self, all_rows: list[Rows]) -> bool:
        if self._options.cumulative is not None or self._layout.plain or self._stated:
            return bool(self._options.cumulative)
        names = " ".join(self._header.names[column] for column in self._columns.values)
        is_named_so = bool(vocabulary.CUMULATIVE.search(plain_letters(names)))
        if is_named_so and are_registers(all_rows, is_named_so=True):
            return True
        if not are_registers(all_rows, is_named_so=False):
            if is_named_so and not self._layout.registers:
                doubt = "it is named like registers, but its values do not rise like them"
                self._findings.warn(self._sheet.place, f"{doubt}, so they count as intervals (--cumulative)")
            return False
        self._findings.warn(
            self._sheet.place, "its values only rise, so they are taken as registers (--no-cumulative)"
        )
        return True

    def _usual_length(self, timeline: Timeline) -> int:
        steps = np.diff(np.sort(timeline.only[timeline.only != NO_TIME]))
        if steps.any():
            return commonest(steps[steps > 0])
        return self._options.interval_seconds or ONLY_INTERVAL_SECONDS

    def _channels(
        self, rows: Rows, labels: dict[str, Use], timeline: Timeline, usual: int, *, cumulative: bool
    ) -> Iterator[Channel]:
        columns, label = self._columns, self._cell(rows, self._columns.label)
        instants = rows.times, constant(0, len(rows.times))
        spans = instants if cumulative else intervals(rows.times, rows.stated_lengths, timeline.marks, usual)
        for (column, own_use), values in reversed(
            list(zip(columns.values.items(), rows.values, strict=False))
        ):
            name = label or ("value" if columns.clocks else self._header.names[column])
            use = own_use or labels.get(label) or Use("net")
            participant = use.participant or self._cell(rows, columns.participant)
            if columns.participant is not None and not participant:
                heading = self._header.names[columns.participant]
                raise InputError(f"{self._sheet.at(rows.lines[0])}, {heading}: the value is missing")
            pattern = self._layout.registers
            is_register = cumulative or bool(pattern and pattern.search(plain_letters(name)))
            start, length = instants if is_register else spans
            unit = self._unit(rows, column, label, is_register=is_register)
            role = _GROSS_ROLES[use.direction] if use.is_gross else use.direction
            self._read_as[f"{name if use.participant is None else 'each home'!r} as {role} in {unit}"] = None
            kwh: Floats = values if KWH_PER_UNIT[unit] == 1 else values * KWH_PER_UNIT[unit]
            kwh = kwh if unit.endswith("h") else kwh * length / 3600
            direction: Literal["import", "export"] = "export" if use.direction == "export" else "import"
            quality = self._quality_of[column]
            channel = Channel(
                participant,
                name,
                direction,
                start,
                length,
                kwh,
                rows.lines,
                self._place_of(name),
                np.array(False) if quality is None else rows.flags[quality],
                np.array(use.is_gross),
                is_register,
            )
            is_turned = self._layout.negative_imports and direction == "import" and (kwh < 0).any()
            channel = replace(channel, kwh=0.0 - kwh) if is_turned else channel
            if column in self._stated and not is_register:
                channel = self._with_allocation(channel, rows, column, -1.0 if is_turned else 1.0)
            yield channel

    def _with_allocation(self, channel: Channel, rows: Rows, column: int, sign: float) -> Channel:
        """An estimated allocation makes the reading an estimate, since the bill rests on both."""
        stated, first = self._stated[column], len(self._columns.values)

        def read(own: int) -> Floats:
            unit = self._unit(rows, own, "", is_register=False)
            kwh = rows.values[first + self._stating.index(own)] * sign * KWH_PER_UNIT[unit]
            return kwh if unit.endswith("h") else kwh * channel.length / 3600

        name, at = self._header.names[next(iter(stated.columns), column)], self._sheet.at
        shared = checked(
            stated.shared_kwh(channel.kwh, read),
            channel.kwh,
            lambda row: f"{at(rows.lines[row])}, {name} of {channel.participant}",
            self._findings,
        )
        doubts = [rows.flags[q] for own in stated.columns if (q := self._quality_of[own]) is not None]
        is_estimated = np.logical_or.reduce([channel.is_estimated, *doubts])
        return replace(channel, shared_kwh=shared, is_estimated=is_estimated)

    def _place_of(self, name: str) -> Callable[[int], str]:
        at = self._sheet.at
        return lambda line: f"{at(line)}, {name}"

    def _unit(self, rows: Rows, column: int, label: str, *, is_register: bool) -> str:
        titled = {unit_in(cell) for row in self._header.title_rows for cell in row if len(cell) < 60} - {None}
        unit = (
            self._options.unit
            or unit_in(self._cell(rows, self._columns.unit))
            or unit_in(self._header.names[column])
            or unit_in(label)
            or (titled.pop() if len(titled) == 1 else None)
        )
        if unit is None or (is_register and not unit.endswith("h")):
            raise InputError(
                f"{self._sheet.place}: nothing says what unit {self._header.names[column]!r} is in; "
                "say so with --unit kWh or Wh, or with kW or W for mean power"
            )
        return unit

    def _signed(self, channels: list[Channel]) -> list[Channel]:
        """Split a lone signed column into import and export, and turn over exports written as negatives."""
        exporters = {channel.participant for channel in channels if channel.direction == "export"}
        signed, changed = [], set()
        for channel in channels:
            if not (channel.kwh < 0).any() or self._layout.plain or channel.is_register:
                signed.append(channel)
            elif channel.direction == "export" and not (channel.kwh > 0).any():
                signed.append(replace(channel, kwh=np.abs(channel.kwh)))
                changed.add("exports are written as negative numbers")
            elif channel.direction == "import" and channel.participant not in exporters:
                signed.append(replace(channel, kwh=np.maximum(channel.kwh, 0)))
                signed.append(
                    replace(channel, direction="export", kwh=np.maximum(-channel.kwh, 0), shared_kwh=None)
                )
                changed.add("negative values are taken as exports")
            else:
                signed.append(channel)
        for change in sorted(changed):
            self._findings.warn(self._sheet.place, change)
        return signed

    def _describe(self, timeline: Timeline, *, cumulative: bool) -> None:
        header, columns, place = self._header, self._columns, self._sheet.place
        stamps = (
            "values are cumulative registers"
            if cumulative or self._layout.registers
            else f"stamps mark the {timeline.marks} of an interval"
        )
        self._findings.understand(
            place, f"{self._layout.name} with data from line {header.first_line}; {stamps}"
        )
        self._findings.understand(place, f"read {', '.join(reversed(self._read_as))}")
        for quality, verdict in (("estimated", True), ("measured", False)):
            if seen := sorted(cell for cell, own in self._qualities_seen.items() if cell and own == verdict):
                self._findings.understand(place, f"taken as {quality}: {', '.join(map(repr, seen[:12]))}")
        if self._stated:
            self._findings.understand(place, "it states what the grid operator shared, for the key operator")
        used = {
            *columns.time.used,
            *columns.values,
            *self._stating,
            *self._group_by,
            *self._quality_of.values(),
        }
        if unused := list(dict.fromkeys(n for c, n in enumerate(header.names) if n and c not in used)):
            self._findings.understand(place, f"not used: {', '.join(map(repr, unused[:12]))} (--column)")
