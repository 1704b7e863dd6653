"""Ways to watch a solve, and to compare finished ones."""

from daskfeas.monitor.plots import compare
from daskfeas.monitor.progress import progress_bar

__all__ = ["compare", "progress_bar"]
