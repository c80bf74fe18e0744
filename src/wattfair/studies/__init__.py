"""What a study is built from. The names in ``__all__`` are public.

A study is a module with a `Parameters` class and ``run(parameters, inputs) -> Report``.
"""

from wattfair.families.bundles.consumer_strategy import best_bundles
from wattfair.studies.inputs import Homes, Inputs
from wattfair.studies.parameters import Day, Several, Share, StudyParameters
from wattfair.studies.report import Chart, Report, Table

__all__ = [
    "Chart",
    "Day",
    "Homes",
    "Inputs",
    "Report",
    "Several",
    "Share",
    "StudyParameters",
    "Table",
    "best_bundles",
]
