"""Slow variants that run only with LONG_TESTS=1, so that CI stays under forty minutes.

Each has a sibling, such as on another backend or with a mechanism of the same family, that always runs. The
runs of mixed faults have the tests of single faults in tests/services/runtime and tests/cli.
"""

import os
import re

LONG_TESTS = bool(os.environ.get("LONG_TESTS"))

_PATTERNS = (
    r"test_compare_and_replay_agree\[(?!(sdr|vcg|cadmm)\])",
    r"test_the_real_week_passes_and.*\[(?!(sdr|vcg|cadmm|reliable-vcg)\])",
    r"test_they_agree_under_every_kind_of_bidding\[(cadmm|k-double)",
    r"test_they_agree_on_a_congested_network",
    r"test_units_and_bundles_run_two_days.*\[reliable-average",
    r"test_real_days_cost_what_the_central_lp_does\[(euros|cents-.*bilateral)",
    r"test_an_agent_that_falls_silent.*\[(falls silent-pooled|is late once-bilateral)",
    r"test_a_coordinator_killed_mid_negotiation.*\[(embedded-checkpoint lost|cluster-checkpoint kept)",
    r"test_install.py::.*\[fresh",
    r"test_schemathesis_finds_no_server_error\[ana",
    r"test_the_invariants_survive_every_kind_of_fault",
    r"test_members_and_meters.py::test_(unknown_ids|a_preview).*\[cluster",
    r"test_readings_gone_wrong.py::test_(2|12|13)_.*\[cluster",
    r"test_the_final_bills_are_those_of_the_final_facts\[cluster",
    r"test_after_every_batch\[(cluster-rows-|embedded-rows and)",
    r"test_stored_backups.py::test_(meters|keys).*\[cluster",
    r"test_a_member_buys_and_sells_in_one_slot.*\[cluster",
    r"test_files_outlast_a_crash.*\[cluster",
    r"test_a_run_issues_its_drafts_once.*\[cluster",
    r"test_the_real_austrian_month_is_billed_as_the_operator_states_it",
    r"test_the_same_seed_gives_the_same_tables.*\[truthful",
    r"test_each_service_runs_as_its_own_process.*\[embedded",
    r"test_an_agent_that_never_answers.*\[embedded",
    r"test_nan_and_absurd_volumes.*\[embedded",
    r"test_at_the_deadline_the_best_balanced.*\[embedded",
    r"test_letters_are_listed_shown.*\[embedded",
    r"test_a_backup_holds_the_samples.*\[cluster",
    r"test_a_sample_on_a_boundary.*\[cluster",
    r"test_payments_and_compensation_reach_the_ledger\[cluster",
)


def is_long(test_id):
    return any(re.search(pattern, test_id) for pattern in _PATTERNS)
