"""A progress bar for terminals."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from daskfeas.core.result import Progress


@contextmanager
def progress_bar(
    tol: float, *, enabled: bool = True
) -> Iterator[Callable[[Progress], None] | None]:
    """Yield a callback that draws on standard error, or None if that is not a terminal.

    The bar shows how many of the digits between the first violation and `tol` are won.
    """
    if not (enabled and sys.stderr.isatty()):
        yield None
        return
    from tqdm import tqdm

    first = best = math.inf
    goal = max(tol, 1e-16)
    layout = "{percentage:3.0f}%|{bar}| {elapsed}, {desc}"
    with tqdm(total=1, desc="preparing", bar_format=layout, leave=False, miniters=0) as bar:

        def show(progress: Progress) -> None:
            nonlocal first, best
            best = max(min(best, progress.max_violation), goal)
            first = best if math.isinf(first) else first
            won = math.log(first / best) / math.log(first / goal) if goal < first < math.inf else 0
            bar.set_description_str(
                f"iteration {progress.iteration:,}, worst {progress.max_violation:.1e}, "
                f"{progress.violated:,} violated",
                refresh=False,
            )
            bar.update(won - bar.n)

        yield show
