"""The one route to `infeasible`: a certificate for the recorded cuts and the caller's bounds.

The cuts are a linear problem, so the linear solver finds the multipliers and audits them. Cuts
from the caller's own functions must also agree with everything else that those have returned.
"""

import numpy as np

from daskfeas.convex.cuts import ROUNDING, Probe, join
from daskfeas.convex.family import Overflow
from daskfeas.convex.system import System
from daskfeas.core.arrays import Vector
from daskfeas.core.driver import Stop
from daskfeas.core.options import Options
from daskfeas.core.result import Result, Status
from daskfeas.linear.blocks import Limits
from daskfeas.linear.certificate import combine, judge
from daskfeas.linear.problem import LinearProblem
from daskfeas.linear.solver import solve_aside

_LINEAR_ITERATIONS = 2048
_ROUND_COST = 16  # iterations' worth, besides those of the linear solve
_DISTRUST = 16  # times the largest error that a cut is seen to make


class Refuted(Stop):
    """The problem is infeasible, by multipliers `y` on the cuts in the record."""

    def __init__(self, y: Vector) -> None:
        super().__init__(Status.infeasible)
        self.y = y


class Contradicted(Stop):
    """A function's cuts conflict, but only because they are wrong."""

    def __init__(self, name: str, error: float) -> None:
        super().__init__(
            Status.stalled,
            f"A cut from {name} contradicts its own values by {error:.3g}, so it is not convex, "
            "its subgradient is wrong, or its values are less accurate than tol",
        )


def refute(system: System, x: Vector, effort: int) -> None:
    """Raise Refuted if the cuts have no common point.

    While they have one, it is the place to look for the cut that is missing, for about `effort`
    iterations of the linear solver.
    """
    while True:
        cuts = join(list(system.record))
        result = _solve_cuts(system, cuts, x)
        if result.status is Status.interrupted:
            raise KeyboardInterrupt
        if result.status is Status.infeasible:
            assert result.certificate is not None
            if system.problem._functions:
                _cross_examine(system, cuts, result.certificate)
            raise Refuted(result.certificate)
        system.driver.check_time()
        effort -= result.iterations + _ROUND_COST
        if effort <= 0 or not result.success:
            return
        x = np.clip(result.x, *system.problem.bounds)
        try:
            (probe,) = system.probe([x])
        except Overflow:
            return
        if not (probe.normals.csr() @ x > probe.limits).any():
            return


def _cross_examine(system: System, cuts: Probe, y: Vector) -> None:
    """Raise Contradicted unless the proof survives the errors that its cuts are seen to make."""
    used = np.flatnonzero(y)
    cuts, y = cuts.select(used), y[used]
    normals, errors = cuts.normals.csr(), np.zeros(len(used))
    sizes, is_oracle = abs(normals), system.problem._is_oracle(cuts.constraints)
    for probe in system.record:
        # A cut lies below its function, whose value at each test point is known or bounded.
        is_complete = len(probe.values) == probe.tally.violated
        ceilings = np.where(is_oracle, 0.0, system.goal.target) + (0 if is_complete else np.inf)
        is_listed = np.isin(cuts.constraints, probe.constraints)
        places = np.searchsorted(probe.constraints, cuts.constraints[is_listed])
        ceilings[is_listed] = np.where(is_oracle[is_listed], np.inf, probe.values[places])
        rounding = ROUNDING * (sizes @ np.abs(probe.x))
        errors = np.maximum(errors, normals @ probe.x - cuts.limits - rounding - ceilings)
    limits = Limits(np.full(len(used), -np.inf), cuts.limits + _DISTRUST * errors)
    if errors.any() and judge(combine(cuts.normals, limits, y), *system.problem.bounds).flaw:
        k = np.argmax(y * errors)
        (item,), (member,) = system.problem._locate(cuts.constraints[[k]])
        raise Contradicted(system.problem._name(item, member), errors[k])


def _solve_cuts(system: System, cuts: Probe, x: Vector) -> Result:
    normals = cuts.normals.csr().copy()
    problem = LinearProblem(normals, upper=cuts.limits, bounds=system.problem.bounds)
    options = Options(
        tol=system.goal.tol / 8,
        max_iterations=_LINEAR_ITERATIONS,
        time_limit=max(system.driver.seconds_left, 0.0),
    )
    return solve_aside(problem, options, x)
