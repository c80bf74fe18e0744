"""Break ties so that no one always wins them, and anyone can check who did."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wattfair.market.arrays import Ints


def order_by_lot(participants: NDArray[Any], round_name: str) -> Ints:
    """The order of participants by the SHA-256 of ``round:participant``, lowest first."""
    lots = [hashlib.sha256(f"{round_name}:{name}".encode()).digest() for name in participants.tolist()]
    return np.argsort(np.array(lots, dtype="S32"))
