"""The studies, by name."""

from importlib import import_module
from pathlib import Path
from runpy import run_path
from types import SimpleNamespace
from typing import Any

from wattfair.market.errors import InputError

STUDIES = {
    "truthful": "Liu: the Walrasian, VCG and Huang auctions by Monte Carlo, and Sobol indices",
    "compensation": "Gerwin et al.: three pricings by eight compensation rules",
    "pricing": "Dynge et al.: supply-demand ratio, negotiation and equilibrium over a year",
    "unreliable": "Anastopoulou et al.: VCG and the average price for units that may not turn up",
    "shared-der": "Abedrabboh et al.: shared solar, wind and EV charging in a combinatorial auction",
}


def find_study(name: str) -> Any:
    """One of ours, or the user's own Python file."""
    if name in STUDIES:
        return import_module(f"wattfair.studies.{name.replace('-', '_')}")
    if not (name.endswith(".py") and Path(name).is_file()):
        raise InputError(f"unknown study {name!r}; choose from {', '.join(STUDIES)}, or give a Python file")
    study = SimpleNamespace(**run_path(name))
    if not (hasattr(study, "Parameters") and hasattr(study, "run")):
        raise InputError(f"{name}: a study needs a class Parameters and a function run")
    return study
