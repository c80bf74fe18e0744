"""Break ties so that no one always wins them, and anyone can check who did."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wattfair.market.arrays import Ints


def draw_lots(participants: NDArray[Any], round_name: str) -> NDArray[np.bytes_]:
    """Each participant's lot: the SHA-256 of ``round:participant``."""
    lots = [hashlib.sha256(f"{round_name}:{name}".encode()).digest() for name in participants.tolist()]
    return np.array(lots, dtype="S32")


def order_by_lot(participants: NDArray[Any], round_name: str) -> Ints:
    """The order of participants by their lots, lowest first."""
    return np.argsort(draw_lots(participants, round_name))
