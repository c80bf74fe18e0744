"""A submission of readings as integer columns."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, get_args

import numpy as np

from wattfair.market.arrays import Ints, Mask
from wattfair.market.blocks import lines, pack, split_where_changing, unpack
from wattfair.market.book_input import is_name
from wattfair.market.errors import InputError
from wattfair.market.millionths import MILLION
from wattfair.market.schedule import Schedule, moment
from wattfair.metering.energy import Kind, Measure
from wattfair.metering.meter_data import MeterData
from wattfair_schemas.limits import MAX_KWH, MAX_REGISTER_KWH, MAX_SLOTS_PER_BLOCK, MAX_SLOTS_PER_REQUEST
from wattfair_schemas.messages import PackedReadings, ReadingsSubmitted
from wattfair_schemas.readings import LONGEST_READING_SECONDS, Reading, Source

KINDS: tuple[Kind, ...] = get_args(Kind)
INTERVAL, ROW, REGISTER = range(len(KINDS))
LACKS_NOTHING, LACKS_IMPORT, LACKS_EXPORT = range(3)
_TIMES = range(365 * 86_400, 2**35)
# Up to this many go on the bus as plain readings, which every reader of the topic understands.
MOST_PLAIN_READINGS = 2000
_PAIRS = (
    ("import_kwh", "export_kwh"),
    ("consumption_kwh", "generation_kwh"),
    ("import_register_kwh", "export_register_kwh"),
)


class Readings(NamedTuple):
    """One entry for each reading. `meter` is an index into names that are kept beside these columns."""

    meter: Ints
    start: Ints
    seconds: Ints
    kind: Ints
    in_micro_kwh: Ints
    out_micro_kwh: Ints
    is_gross: Ints
    """1 for consumption and generation, which are always netted, and 0 for import and export."""
    lacks: Ints
    """The direction that it says nothing of, as a file with no column for it does."""
    is_estimated: Ints
    stated_in: Ints
    stated_out: Ints
    """One more than the millionths of a kWh that the grid operator says were shared, or else 0."""

    def take(self, rows: Ints | Mask | slice) -> "Readings":
        return Readings(*(column[rows] for column in self))

    def measures(self, source: Source) -> Iterator[tuple[int, Measure]]:
        for meter, start, seconds, kind, taken, given in zip(*(c.tolist() for c in self[:6]), strict=True):
            yield meter, Measure(KINDS[kind], start, start + seconds, taken, given, source)

    def slots_covered(self, schedule: Schedule) -> Ints:
        """How many of the market's slots each reading's stated length overlaps."""
        first, end = schedule.slot_numbers(self.start, self.start + self.seconds)
        return np.asarray(np.maximum(end - first, 0))


class Submission(NamedTuple):
    names: list[str]
    readings: Readings

    @classmethod
    def of(cls, given: Sequence[Reading]) -> "Submission":
        index: dict[str, int] = {}
        rows = np.array(
            [
                (
                    index.setdefault(each.name, len(index)),
                    each.timestamp.timestamp(),
                    each.interval_seconds or 0,
                    INTERVAL if each.interval_seconds else REGISTER if each.is_register else ROW,
                    each.kwh_in * MILLION,
                    each.kwh_out * MILLION,
                    each.consumption_kwh is not None or each.generation_kwh is not None,
                    LACKS_NOTHING,
                    each.is_estimated,
                    *([kwh * MILLION + 1 for kwh in shared] if (shared := each.shared_kwh) else (0, 0)),
                )
                for each in given
            ]
        )
        return cls(list(index), Readings(*np.rint(rows.T, order="C").astype(np.int64)))

    @classmethod
    def in_message(cls, message: ReadingsSubmitted) -> "Submission":
        if message.packed is None:
            return cls.of(message.readings)
        names, table = (
            lines(message.packed.participants),
            unpack(message.packed.columns, len(Readings._fields)),
        )
        if not table.size or len(set(names)) < len(names):
            raise InputError("packed: it needs a reading, and each name only once")
        if wrong := next((name for name in names if not is_name(name)), None):
            raise InputError(f"packed: {wrong[:70]!r} is no name")
        own = Readings(*table)
        is_interval = own.kind == INTERVAL
        most_energy = np.where(own.kind == REGISTER, MAX_REGISTER_KWH, MAX_KWH) * MILLION
        least = (0, _TIMES[0], is_interval, 0, 0, 0, 0, 0, 0, 0, 0)
        most = (len(names) - 1, _TIMES[-1], is_interval * LONGEST_READING_SECONDS, REGISTER)
        for name, values, low, high in zip(
            Readings._fields,
            own,
            least,
            (*most, most_energy, most_energy, 1, LACKS_EXPORT, 1, *[is_interval * (most_energy + 1)] * 2),
            strict=True,
        ):
            if (values < low).any() or (values > np.asarray(high)).any():
                raise InputError(f"packed: a value of {name} is out of range")
        return cls(names, own)

    def as_readings(self, rows: slice) -> list[Reading]:
        """In the JSON form of the first release, which cannot leave a direction unsaid."""
        own, found = self.readings.take(rows), []
        for (meter, each), is_gross in zip(own.measures("operator"), own.is_gross.tolist(), strict=True):
            pair = _PAIRS[2 if each.kind == "register" else is_gross]
            values = dict(zip(pair, (each.in_micro_kwh / MILLION, each.out_micro_kwh / MILLION), strict=True))
            when = {"timestamp": moment(each.start), "interval_seconds": each.end - each.start or None}
            found.append(Reading.model_validate({"participant": self.names[meter], **when, **values}))
        return found

    @property
    def fits_plain_readings(self) -> bool:
        own = self.readings
        return not (own.lacks | own.is_estimated | own.stated_in | own.stated_out).any()

    def packed(self) -> PackedReadings:
        return PackedReadings(
            participants="\n".join(self.names), columns=pack(np.array(self.readings), rising=2)
        )

    def message(self, market: str, submission_id: str) -> ReadingsSubmitted:
        is_small = len(self.readings.meter) <= MOST_PLAIN_READINGS
        is_plain = is_small and self.fits_plain_readings
        return ReadingsSubmitted(
            market=market,
            submission_id=submission_id,
            readings=self.as_readings(slice(None if is_small else 1)),
            packed=None if is_plain else self.packed(),
        )


def submissions_of(meters: MeterData, schedule: Schedule) -> Iterator[Submission]:
    """A meter file in pieces of bounded size, oldest first.

    A piece holds every member's readings for its slots where it can, so that no slot settles on half a file.
    """
    step, slot, starts = meters.interval_seconds, schedule.slot_seconds, np.array(meters.starts)
    is_on_the_grid = step % slot == 0 and schedule.slot_at(meters.first_start) == meters.first_start
    slots_each = step // slot + (0 if is_on_the_grid else 2)
    intervals_per_piece = MAX_SLOTS_PER_REQUEST // (len(meters.participants) * slots_each)
    slot_numbers = (starts - schedule.slot_at(meters.first_start)) // slot
    for rows in split_where_changing(slot_numbers // max(1, intervals_per_piece * step // slot)):
        taken, given = meters.consumption_kwh[rows], meters.generation_kwh[rows]
        row, meter = np.nonzero(~np.isnan(taken - given))
        energy = (np.rint(each[row, meter] * MILLION).astype(np.int64) for each in (taken, given))
        length, kind, is_gross, zero = (np.full(len(row), each) for each in (step, INTERVAL, 1, 0))
        readings, most = (
            Readings(
                meter,
                starts[rows][row],
                length,
                kind,
                next(energy),
                next(energy),
                is_gross,
                zero,
                zero,
                zero,
                zero,
            ),
            MAX_SLOTS_PER_BLOCK // slots_each,
        )
        for first in range(0, len(row), most):
            yield Submission(meters.participants, readings.take(slice(first, first + most)))
