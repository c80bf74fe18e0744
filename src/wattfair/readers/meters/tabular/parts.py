"""Of several tracks for one direction, find those that hold all its energy once: a total, or its parts."""

from collections import defaultdict

import numpy as np

from wattfair.readers.meters.tabular.advice import listed
from wattfair.readers.meters.tabular.relations import exceeds, follow_on, parts_of, step_seconds, take_turns
from wattfair.readers.meters.tabular.tracks import Track
from wattfair.readers.tables.words import STATISTIC, mentions


def counted_once(tracks: list[Track]) -> list[Track]:
    """It is empty if that is unclear."""
    if len(tracks) == 1 or follow_on(tracks):
        return tracks
    alike = _in_the_best_form(tracks)
    chosen = _total_or_parts(_in_separate_bands(alike))
    for track in tracks:
        if chosen and all(track is not each for each in chosen):
            track.source.note = track.source.note or f"it is counted in {listed(chosen)}"
    return chosen


def _in_the_best_form(tracks: list[Track]) -> list[Track]:
    """Energy rather than power, intervals rather than registers, and short ones, unless most are blank."""
    tracks = [t for t in tracks if not mentions(t.source.name, STATISTIC - {"min", "avg"})] or tracks
    by_form: dict[tuple[bool, bool, int], list[Track]] = defaultdict(list)
    for track in tracks:
        source = track.source
        step = 0 if source.label or source.is_register or source.is_power else step_seconds(track)
        by_form[source.is_power, source.is_register, step].append(track)
    counts = {
        form: len(np.unique(np.concatenate([t.known()[0] for t in own]))) for form, own in by_form.items()
    }
    fullest = max(count / (10 if is_power else 1) for (is_power, _, _), count in counts.items())
    has_energy = {form: any(np.nan_to_num(t.values).any() for t in own) for form, own in by_form.items()}
    return by_form[min(by_form, key=lambda form: (not has_energy[form], counts[form] < 0.7 * fullest, form))]


def _in_separate_bands(tracks: list[Track]) -> list[Track]:
    """Italy's time band F23 is F2 and F3 together."""
    if not any("f23" in track.source.meaning.share for track in tracks):
        return tracks
    return [track for track in tracks if not {"f2", "f3"}.intersection(track.source.meaning.share)]


def _total_or_parts(tracks: list[Track]) -> list[Track]:
    if len(tracks) <= 1:
        return tracks
    shared = set.intersection(*({*t.source.meaning.rest, *t.source.meaning.share} for t in tracks))
    shares = [t for t in tracks if set(t.source.meaning.share) - shared]
    wholes = [t for t in tracks if {*t.source.meaning.rest, *t.source.meaning.share} <= shared]
    # One phase may carry as much as the other two, and is still no total.
    unshared = [track for track in tracks if not set(track.source.meaning.share) - shared]
    for total in wholes or (unshared if len(tracks) < 10 else []):
        if parts_of(total, [track for track in tracks if track is not total]):
            return [total]
    flowing = list(filter(_flows, wholes))
    if len(wholes) > 1 and all(np.array_equal(t.values, flowing[0].values, equal_nan=True) for t in flowing):
        wholes = flowing[:1] or wholes[:1]
    if len(wholes) == 1 and (flowing or not shares):
        return _whole_with_what_it_lacks(wholes[0], shares, tracks)
    rests = {tuple(word for word in t.source.meaning.rest if word.isalpha()) for t in shares}
    are_distinct = len({track.source.meaning.share for track in shares}) == len(shares)
    are_all = len(shares) + (0 if flowing else len(wholes)) == len(tracks)
    if len(rests) == 1 and are_distinct and are_all:
        return shares
    return tracks if take_turns(tracks) and tracks[0].source.meaning.direction else []


def _flows(track: Track) -> bool:
    return bool(np.nan_to_num(np.diff(track.known()[1]) if track.source.is_register else track.values).any())


def _whole_with_what_it_lacks(whole: Track, shares: list[Track], tracks: list[Track]) -> list[Track]:
    """A controlled load has a meter of its own. The others must fit within the whole."""
    apart = [track for track in shares if "controlled" in track.source.meaning.share]
    inside = [track for track in shares if "controlled" not in track.source.meaning.share]
    counted = {track.source for track in (whole, *shares)}
    rivals = [[t] for t in tracks if t.source not in counted and t.source.unit == whole.source.unit]
    return [] if any(each and exceeds(each, whole) for each in [inside, *rivals]) else [whole, *apart]
