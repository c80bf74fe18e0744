"""The keys as their definitions read, in fractions, for one interval. Energies are mappings by name."""

from fractions import Fraction
from math import floor


def ratio(part, whole):
    return Fraction(part) / whole if whole else Fraction(0)


def dynamic(c, g, order=()):
    shared = min(sum(c.values()), sum(g.values()))
    given, rest = {}, shared
    for j in (j for j in order if j in g):
        given[j] = min(g[j], rest)
        rest -= given[j]
    others = {j: g[j] for j in g if j not in given}
    given |= {j: rest * ratio(g[j], sum(others.values())) for j in others}
    return {i: shared * ratio(c[i], sum(c.values())) for i in c}, given


def _one_pass(c, g, s, own):
    def offer(i, j):
        if own and i == j:
            return 0
        return g[j] * (ratio(s[i], sum(s.values()) - s[j]) if own == "rescale" else s[i])

    received = {i: min(c[i], sum(offer(i, j) for j in g)) for i in c}
    offered = {j: sum(offer(i, j) for i in c) for j in g}
    return received, {j: sum(received.values()) * ratio(offered[j], sum(offered.values())) for j in g}


def static(c, g, shares, pool=None, own=None, repeat=False):
    s = {i: shares.get(i, 0) for i in c}
    if pool:
        g = {j: g[j] * ratio(min(sum(g.values()), sum(c.values())), sum(g.values())) for j in g}
    received, given = _one_pass(c, g, s, own)
    while repeat:
        need, left = {i: c[i] - received[i] for i in c}, {j: g[j] - given[j] for j in g}
        more_in, more_out = _one_pass(need, left, {i: s[i] * (need[i] > 0) for i in c}, own)
        received, given = {i: received[i] + more_in[i] for i in c}, {j: given[j] + more_out[j] for j in g}
        repeat = any(more_in.values())
    return received, given


def in_rounds(c, g, pairs, rounds, step):
    need, left = dict(c), dict(g)
    for _ in range(rounds):
        start = dict(left)
        for i in c:
            for j, share in pairs.get(i, ()):
                if j in g:
                    taken = min(need[i], floor(share * start[j] / step) * step)
                    need[i] -= taken
                    left[j] -= taken
    return {i: c[i] - need[i] for i in c}, {j: g[j] - left[j] for j in g}
