"""Slow variants that run only with LONG_TESTS=1, so that CI stays well under twenty minutes.

Each has a sibling, on another backend or with a mechanism of the same family, that always runs.
"""

import re

_PATTERNS = (
    r"test_compare_and_replay_agree\[(?!(sdr|vcg|cadmm)\])",
    r"test_the_real_week_passes_and.*\[(?!(sdr|vcg|cadmm|reliable-vcg|combinatorial)\])",
    r"test_the_invariants_survive_every_kind_of_fault\[embedded",
    r"test_each_service_runs_as_its_own_process.*\[embedded",
)


def is_long(test_id):
    return any(re.search(pattern, test_id) for pattern in _PATTERNS)
