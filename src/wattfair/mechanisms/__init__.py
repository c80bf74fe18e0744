"""The registry. A mechanism named here works everywhere that one can be chosen."""

from wattfair.errors import InputError
from wattfair.mechanisms import uniform
from wattfair.mechanisms.rules import Mechanism

MECHANISMS: dict[str, Mechanism] = {
    "uniform": Mechanism(uniform.clear),
}


def find_mechanism(name: str) -> Mechanism:
    if name not in MECHANISMS:
        raise InputError(f"unknown mechanism {name!r}; choose from {', '.join(MECHANISMS)}")
    return MECHANISMS[name]
