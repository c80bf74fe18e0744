"""Keep Python's cycle collector from scanning a large book again and again while it is being built."""

import atexit
import gc

# Ten times as many would let the database layer's cycles pile up to tens of megabytes.
OBJECTS_BETWEEN_COLLECTIONS = 20_000


def collect_seldom() -> None:
    """For a whole process, where collections during the imports and at the exit cost a second."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def tune_collector() -> None:
    """Call it once the imports are done. Messages have no cycles, so reference counts free them at once."""
    gc.freeze()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
