"""A convex problem laid out on an executor, and a record of the cuts that it has given."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from daskfeas.convex.cuts import Goal, Probe, join, probe
from daskfeas.convex.problem import ConvexProblem
from daskfeas.core.arrays import Vector
from daskfeas.core.driver import Driver
from daskfeas.core.executor import Executor
from daskfeas.core.recipe import Call, Recipe, hold

_MOST_NUMBERS = 4_000_000  # in the record, beyond which the oldest cuts go
_PROBE_OVERHEAD = 200  # numbers' worth of memory


class System:
    """The bundles, kept by `executor`. `record` holds the latest probes, oldest first."""

    def __init__(
        self, problem: ConvexProblem, executor: Executor, driver: Driver, goal: Goal
    ) -> None:
        self.problem, self.executor, self.driver, self.goal = problem, executor, driver, goal
        self.bundles = problem._lay_out(executor, driver.options.blocks)
        self.record: deque[Probe] = deque()
        self._recorded = 0

    def each(self, function: Callable[..., Any], *arguments: Any) -> list[Recipe]:
        """Return recipes for one pass of `function(bundle, *arguments)`."""
        self.driver.passes += 1
        return [Call(function, bundle, *arguments, home=bundle.home) for bundle in self.bundles]

    def probe(self, points: Sequence[Vector], most: int | None = None) -> list[Probe]:
        """Evaluate all the blocks at all the points at once, for at most `most` cuts a point."""
        calls = [call for x in points for call in self.each(probe, hold(x), self.goal, most)]
        found, count = self.executor.gather(calls), len(self.bundles)
        probes = [join(found[k : k + count]).furthest(most) for k in range(0, len(found), count)]
        self.record += probes
        self._recorded += sum(map(_numbers, probes))
        while self._recorded > _MOST_NUMBERS and len(self.record) > 2:
            self._recorded -= _numbers(self.record.popleft())
        return probes

    def sources(self) -> list[Vector]:
        """Return the test point of each cut in the record."""
        return [probe.x for probe in self.record for _ in probe.limits]


def _numbers(found: Probe) -> int:
    return len(found.normals.data) + len(found.x) + _PROBE_OVERHEAD
