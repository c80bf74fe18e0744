"""Slow variants that run only with LONG_TESTS=1, so that CI stays well under twenty minutes.

Each has a sibling, such as on another backend or with a mechanism of the same family, that always runs.
"""

import os
import re

LONG_TESTS = bool(os.environ.get("LONG_TESTS"))

_PATTERNS = (
    r"test_compare_and_replay_agree\[(?!(sdr|vcg|cadmm)\])",
    r"test_the_real_week_passes_and.*\[(?!(sdr|vcg|cadmm|reliable-vcg|combinatorial)\])",
    r"test_they_agree_under_every_kind_of_bidding\[(cadmm|k-double)",
    r"test_units_and_bundles_run_two_days.*\[reliable-average",
    r"test_real_days_cost_what_the_central_lp_does\[(euros|cents-.*bilateral)",
    r"test_an_agent_that_falls_silent.*\[(falls silent-pooled|is late once-bilateral)",
    r"test_a_coordinator_killed_mid_negotiation.*\[(embedded-checkpoint lost|cluster-checkpoint kept)",
    r"test_a_wheel_and_the_git_url.*\[fresh",
    r"test_schemathesis_finds_no_server_error\[ana",
    r"test_the_invariants_survive_every_kind_of_fault\[embedded",
    r"test_each_service_runs_as_its_own_process.*\[embedded",
    r"test_an_agent_that_never_answers.*\[embedded",
    r"test_nan_and_absurd_volumes.*\[embedded",
    r"test_at_the_deadline_the_best_balanced.*\[embedded",
    r"test_letters_are_listed_shown.*\[embedded",
    r"test_payments_and_compensation_reach_the_ledger\[cluster",
)


def is_long(test_id):
    return any(re.search(pattern, test_id) for pattern in _PATTERNS)
