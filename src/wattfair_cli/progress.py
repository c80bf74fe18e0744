"""A progress bar on standard error."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress


@contextmanager
def progress_bar(label: str, total: int | None) -> Iterator[Callable[..., None]]:
    """Gives a function that takes how many are done, and of how many if that was not known."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as progress:
        task = progress.add_task(label, total=total)
        try:
            yield lambda done, total=None: progress.update(task, completed=done, total=total)
        except Exception:
            # An empty bar would only stand in the way of the error.
            progress.update(task, visible=bool(progress.tasks[0].completed))
            raise


def tracked(label: str, items: Sequence[object]) -> Iterator[object]:
    with progress_bar(label, len(items)) as on_progress:
        for done, item in enumerate(items, start=1):
            yield item
            on_progress(done)
