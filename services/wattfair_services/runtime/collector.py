"""Keep Python's cycle collector from scanning a large book again and again while it is being built."""

import gc

OBJECTS_BETWEEN_COLLECTIONS = 200_000


def tune_collector() -> None:
    """Call it once the imports are done. Messages have no cycles, so reference counts free them at once."""
    gc.freeze()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
