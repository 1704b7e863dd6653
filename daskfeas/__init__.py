"""Find a point with l <= Ax <= u, or prove that there is none, on threads or a Dask cluster."""

from daskfeas.api import solve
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
