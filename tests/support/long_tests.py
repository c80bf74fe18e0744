"""Slow variants that run only with LONG_TESTS=1, so that CI stays under twenty minutes.

Each has a sibling, on another backend or mechanism, that always runs.
"""

import re

_ON_ANY_BUS = "client|clock|dead_letters|explanations|gateway|mechanisms|operating|units"
_PATTERNS = (
    rf"test_({_ON_ANY_BUS})\.py::.*\[cluster",
    r"test_compare_and_replay_agree\[(?!sdr\]|vcg\]|cadmm\])",
    r"test_the_invariants_survive_every_kind_of_fault\[embedded",
    r"test_(an_agent_that|repeated_and_changed|nan_and_absurd|at_the_deadline_the_best).*\[.*cluster",
    r"test_a_backup_holds_all.*\[onto-a-cluster",
    r"test_schemathesis_finds_no_server_error\[ana",
    r"test_units_and_bundles_run_two_days.*\[reliable-average",
    r"test_each_service_runs_as_its_own_process.*\[embedded",
    r"test_the_real_week_passes_and.*\[(grid-only|mid-market|equilibrium|k-double|pay-as-bid|vcg-two-price)",
)


def is_long(test_id):
    return any(re.search(pattern, test_id) for pattern in _PATTERNS)
