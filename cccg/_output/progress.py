"""A progress bar on standard error, for callers who ask for one."""

import contextlib
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(title: str, enabled: bool = True) -> Iterator[Callable[[float, str], None]]:
    """Yields ``report(fraction_done, note)``."""
    if not enabled:
        yield lambda fraction, note: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
    )
    bar = progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
    with contextlib.suppress(RuntimeError):  # If its thread is refused, it is drawn at the end.
        bar.start()
    try:
        task = bar.add_task(title, total=1.0, note="")
        yield lambda fraction, note: bar.update(task, completed=fraction, note=note)
    finally:
        bar.stop()
