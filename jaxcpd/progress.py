"""A progress bar on standard error."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from jaxcpd.text import say

_LOG_SECONDS = 10.0


@contextlib.contextmanager
def progress(
    task: str, total: int, unit: str, shown: bool = True
) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with how many more are done.

    A terminal gets a bar that goes away. A log gets a plain line now and then.
    """
    if not shown or not sys.stderr.isatty():
        done, last = 0, time.monotonic()

        def log(count: int) -> None:
            nonlocal done, last
            done += count
            if shown and time.monotonic() - last > _LOG_SECONDS and done < total:
                last = time.monotonic()
                say(f"{task}: {done:,} of {total:,} {unit}")

        yield log
        return
    from rich import progress as bars
    from rich.console import Console

    count = [bars.MofNCompleteColumn(), unit] if total > 1 else []
    with bars.Progress(
        task,
        bars.BarColumn(),
        *count,  # type: ignore[arg-type]
        bars.TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        bar.console.show_cursor(True)  # Ctrl-C leaves no chance to bring it back
        # One series has no steps to count, so its bar pulses.
        job = bar.add_task(task, total=total if total > 1 else None)
        yield lambda count: bar.advance(job, count)
