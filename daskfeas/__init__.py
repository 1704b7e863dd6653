"""Find x with l <= Ax <= u or convex f(x) <= 0, or prove there is none, on threads or Dask."""

from daskfeas.api import solve
from daskfeas.convex.problem import ConvexProblem
from daskfeas.core.errors import ClusterError, InputError, ModelWarning
from daskfeas.core.result import ConflictRow, Progress, Result, Status
from daskfeas.core.version import __version__
from daskfeas.io.reading import read
from daskfeas.io.writing import write
from daskfeas.linear.check import Check, check
from daskfeas.linear.generate import random_problem
from daskfeas.linear.problem import LinearProblem

__all__ = [
    "Check",
    "ClusterError",
    "ConflictRow",
    "ConvexProblem",
    "InputError",
    "LinearProblem",
    "ModelWarning",
    "Progress",
    "Result",
    "Status",
    "__version__",
    "check",
    "random_problem",
    "read",
    "solve",
    "write",
]
