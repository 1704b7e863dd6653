"""The one route to `infeasible`: a certificate for the recorded cuts and the caller's bounds.

The cuts are a linear problem, so the linear solver finds the multipliers and audits them.
"""

from contextlib import closing

import numpy as np

from daskfeas.convex.family import Overflow, stack
from daskfeas.convex.system import System
from daskfeas.core.arrays import Vector
from daskfeas.core.driver import Driver, Stop
from daskfeas.core.options import Options
from daskfeas.core.result import Result, Status
from daskfeas.execution.threads import ThreadExecutor
from daskfeas.linear.problem import LinearProblem
from daskfeas.linear.solver import choose, solve_linear

_LINEAR_ITERATIONS = 2048
_ROUND_COST = 16  # iterations' worth, besides those of the linear solve


class Refuted(Stop):
    """The problem is infeasible, by multipliers `y` on the cuts in the record."""

    def __init__(self, y: Vector) -> None:
        super().__init__(Status.infeasible)
        self.y = y


def refute(system: System, x: Vector, effort: int) -> None:
    """Raise Refuted if the cuts have no common point.

    While they have one, it is the place to look for the cut that is missing, for about `effort`
    iterations of the linear solver.
    """
    while True:
        result = _solve_cuts(system, x)
        if result.status is Status.interrupted:
            raise KeyboardInterrupt
        if result.status is Status.infeasible:
            assert result.certificate is not None
            raise Refuted(result.certificate)
        system.driver.check_time()
        effort -= result.iterations + _ROUND_COST
        if effort <= 0 or not result.success:
            return
        x = result.x
        try:
            (probe,) = system.probe([x])
        except Overflow:
            return
        if not (probe.normals.csr() @ x > probe.limits).any():
            return


def _solve_cuts(system: System, x: Vector) -> Result:
    normals = stack([probe.normals for probe in system.record], len(x)).csr().copy()
    limits = np.concatenate([probe.limits for probe in system.record])
    problem = LinearProblem(normals, upper=limits, bounds=system.problem.bounds)
    options = Options(
        tol=system.goal.tol / 8,
        max_iterations=_LINEAR_ITERATIONS,
        time_limit=max(system.driver.seconds_left, 0.0),
    )
    with closing(ThreadExecutor(1)) as executor:
        choice = choose("auto", None, None, None)
        return solve_linear(problem, executor, Driver(options, x), choice, explain=False)
