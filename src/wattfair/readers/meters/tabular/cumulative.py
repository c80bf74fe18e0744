"""Tell cumulative registers from the energy of intervals, by their values and their names."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from wattfair.market.arrays import Floats, Ints
from wattfair.market.millionths import MILLION
from wattfair.metering.registers import misread
from wattfair.readers.meters.tabular.tracks import Source, Table, Track
from wattfair.readers.meters.vocabulary import CUMULATIVE
from wattfair.readers.tables.options import Findings
from wattfair.readers.tables.stamps import DAY, plain_letters

# A register stands this many times higher than it rises, and a misreading moves it as many times further.
_FAR = 20
# Energy does not rise this often in a row by chance, though the sun may for a morning.
_MANY_RISES = 8
# A few meters show what a column is.
MOST_METERS = 50


def is_named_cumulative(source: Source) -> bool:
    return bool(CUMULATIVE.search(plain_letters(source.name)))


def mark_registers(tracks: Sequence[Track]) -> None:
    """A source that neither rises nor falls enough to tell goes with the others of its table."""
    by_table: dict[Table, dict[Source, list[Track]]] = defaultdict(lambda: defaultdict(list))
    for track in tracks:
        if not (track.source.is_power or track.source.foreign):
            by_table[track.source.table][track.source].append(track)
    for sources in by_table.values():
        known = {source: [track.known() for track in own[:MOST_METERS]] for source, own in sources.items()}
        # A misread or replaced meter moves all its registers, even one that otherwise stands still.
        breaks = np.concatenate(
            [
                _breaks(*each, is_named_so=is_named_cumulative(source))
                for source, own in known.items()
                for each in own
            ]
        )
        verdicts = {
            source: _verdict(own, breaks, is_named_so=is_named_cumulative(source))
            for source, own in known.items()
        }
        sure = set(verdicts.values()) - {None}
        for source, verdict in verdicts.items():
            guess = sure == {True} or is_named_cumulative(source)
            source.is_register = guess if verdict is None else verdict


def warn_of_guesses(tracks: Sequence[Track], findings: Findings) -> None:
    """Where the values and the name of what is read disagree."""
    concerns = {}
    for source, track in {track.source: track for track in tracks}.items():
        changes, place = np.diff(track.known()[1]), source.place
        if source.is_register and not is_named_cumulative(source) and changes.any():
            concerns[place] = "its values only rise, so they are taken as registers (--no-cumulative)"
        elif source.is_register or source.is_power or source.repeated_by:
            continue
        elif is_named_cumulative(source):
            doubt = "it is named like registers, but its values do not rise like them"
            concerns[place] = f"{doubt}, so they count as intervals (--cumulative)"
        elif np.count_nonzero(changes > 0) >= _MANY_RISES // 2 and changes.min() >= 0 and _vary(changes):
            concerns[place] = (
                f"{source.name!r} only rises, but is taken as each interval's energy (--cumulative)"
            )
    for place, concern in concerns.items():
        findings.warn(place, concern)


def without_resets(times: Ints, values: Floats) -> Floats:
    """A counter of "energy today" as a register that runs on. Other values stay as they are."""
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[np.argsort(times[rows], kind="stable")]
    if not _restarts_daily(times[rows], values[rows]):
        return values
    changes, running = np.diff(values[rows]), values.copy()
    running[rows[1:]] += np.where(changes < 0, values[rows[:-1]], 0).cumsum()
    return running.round(9)


def _restarts_daily(times: Ints, values: Floats) -> bool:
    changes = np.diff(values)
    falls = np.flatnonzero(changes < 0)
    if (
        not len(falls)
        or np.count_nonzero(changes > 0) < _MANY_RISES * (len(falls) + 1) // 2 + _MANY_RISES // 2
    ):
        return False
    days = (times[-1] - times[0]) / DAY
    are_daily = days - 2 <= len(falls) <= days + 1 and (np.diff(times[falls]) > 0.8 * DAY).all()
    # A new meter also falls to nothing, but from far above what a day adds.
    starts_low = values[0] <= 2 * values[falls[0] + 1 :].max() or (
        len(falls) == 1 and values[0] < 0.9 * values[falls[0]]
    )
    if not (are_daily and starts_low and (values[falls + 1] <= 0.3 * values[falls]).all()):
        return False
    return not all(_leaps_back(values[fall:]) for fall in falls)


def _leaps_back(values: Floats) -> bool:
    """Whether the first rise after the opening fall undoes it, as after a misreading. A new day creeps up."""
    risen = values[2:][np.diff(values[1:]) > 0]
    return bool(len(risen) and risen[0] >= values[0])


def _verdict(meters: list[tuple[Ints, Floats]], breaks: Ints, *, is_named_so: bool) -> bool | None:
    """None if no meter's values fall, and none rises enough to tell."""
    found = None
    for times, values in meters:
        changes = np.diff(values)[~np.isin(times[1:], breaks)]
        if not changes.any():
            continue
        if (
            (len(breaks) and changes.min() >= 0)
            or _rises(times, values, changes, is_named_so)
            or _restarts_daily(times, values)
        ):
            found = True
        elif changes.min() < 0:
            return False
    return found


def _rises(times: Ints, values: Floats, changes: Floats, is_named_so: bool) -> bool:
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    stands_high = bool(values[0] > _FAR * np.abs(changes).max())
    if is_named_so:
        return bool(_FAR * falls < len(changes) or (stands_high and 2 * falls <= rises)) or _recovers(values)
    is_no_morning = times[-1] - times[0] > DAY or values[0] > 5 * changes.max()
    never_falls = not falls and rises >= _MANY_RISES and is_no_morning and _vary(changes)
    return bool(never_falls or (len(changes) > 1 and falls <= rises // _FAR and (rises >= 24 or stands_high)))


def _vary(changes: Floats) -> bool:
    """No meter rises by just the same amount each time."""
    return bool(np.ptp(changes) > 1e-9)


def _recovers(values: Floats) -> bool:
    """Whether it only rises but for zeros and a few other misreadings, however low it stands."""
    kept = values[~misread(np.rint(values * MILLION).astype(np.int64))]
    are_few = 3 * len(kept) >= 2 * np.count_nonzero(values)
    return bool(are_few and (np.diff(kept) >= 0).all() and len(np.unique(kept)) >= 3)


def _breaks(times: Ints, values: Floats, *, is_named_so: bool) -> Ints:
    """When a register that otherwise creeps upwards was misread or replaced. Other columns have none."""
    changes = np.diff(values)
    rises = np.sort(changes[changes > 0])
    if len(rises) < 2:
        return times[:0]
    usual = rises[(len(rises) - 1) // 2]
    is_break = np.abs(changes) > _FAR * usual
    creeps, slips = (np.count_nonzero(way & ~is_break) for way in (changes > 0, changes < 0))
    stands_high = values[:2].max() > usual * _FAR * (1 if is_named_so else 10)
    is_register = stands_high and slips <= creeps // _FAR and creeps >= max(2, int(is_break.sum()))
    return times[1:][is_break] if is_register else times[:0]
