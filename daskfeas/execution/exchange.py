"""Many iterations as one Dask graph, in one of three shapes.

An iteration's fixed cost is the scheduler's delay on each hop from a task to its dependants, so
the shapes are built for few hops. Once a method halts, the rest of its graph passes None along.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import dask
from dask.task_spec import List, TaskRef

from daskfeas.core import inputs
from daskfeas.core.arrays import Vector, even_edges
from daskfeas.core.method import Control, Method, Partial, Shard, State, Tally
from daskfeas.execution import butterfly
from daskfeas.execution.butterfly import Butterfly, Link, Segment
from daskfeas.execution.graph import Graph

# The plain exchange sends every worker every block's direction.
_PLAIN_MOST_WORKERS = 4
_PLAIN_MOST_VALUES = 400_000


def prefers_slices(blocks: int, workers: int, columns: int) -> bool:
    """Choose between the sliced exchange and the plain one."""
    setting = dask.config.get("daskfeas.exchange", "auto")
    inputs.choice(setting, "daskfeas.exchange", ["auto", "plain", "sliced"])
    if setting == "plain" or not 1 < blocks <= columns:
        return False
    return (
        setting == "sliced"
        or workers > _PLAIN_MOST_WORKERS
        or blocks * columns > _PLAIN_MOST_VALUES
    )


class Job(NamedTuple):
    """The iterations of one graph, and where they start from."""

    method: Method
    blocks: Sequence[tuple[Any, ...]]
    seats: Sequence[str]
    columns: int
    control: Control
    shards: Sequence[TaskRef]
    relaxations: dict[int, float]  # by iteration


Outcome = tuple[TaskRef, list[TaskRef]]  # the control and the shards


def plain(graph: Graph, job: Job) -> Outcome:
    """One hop an iteration: each worker holds the whole state, and repeats the update."""
    method, first = job.method, min(job.relaxations)
    workers = list(dict.fromkeys(job.seats))
    states = {w: _collect(graph, job, index, w) for index, w in enumerate(workers)}
    # With many blocks to a worker, one more hop is cheaper than an update for each of them.
    repeats_update = len(job.blocks) <= 4 * len(workers)
    sources: dict[str, tuple[Any, ...]] = {w: (states[w], None, None) for w in workers}
    for k, relaxation in job.relaxations.items():
        partials = List(
            *(
                graph.add("project", (k, b), w, _project, method, *sources[w], *job.blocks[b])
                for b, w in enumerate(job.seats)
            )
        )
        for index, w in enumerate(workers):
            update = states[w], partials, relaxation
            states[w] = graph.add("update", (k, index), w, method.update, *update)
            sources[w] = update if repeats_update else (states[w], None, None)
    return _unpack(graph, first, [(w, states[w]) for w in job.seats])


def relay(graph: Graph, job: Job) -> Outcome:
    """For sequential methods: the point visits each block in turn."""
    method, first, leader = job.method, min(job.relaxations), job.seats[0]
    state = _collect(graph, job, 0, leader)
    for k, relaxation in job.relaxations.items():
        x, carried = graph.add("point", (k,), leader, _point, state), None
        for b, w in enumerate(job.seats):
            arguments = method, x, carried, relaxation, *job.blocks[b]
            carried = graph.add("project", (k, b), w, _relay, *arguments)
        state = graph.add("update", (k,), leader, method.update, state, List(carried), relaxation)
    return _unpack(graph, first, [(leader, state)] * len(job.seats))


def _collect(graph: Graph, job: Job, index: int, worker: str) -> TaskRef:
    key = min(job.relaxations), index
    return graph.add("collect", key, worker, _state, job.control, *job.shards)


def _unpack(graph: Graph, batch: int, copies: list[tuple[str, TaskRef]]) -> Outcome:
    control = graph.add("control", (batch,), copies[0][0], getattr, copies[0][1], "control")
    shards = [
        graph.add("shard", (batch, s), worker, _shard, state, s)
        for s, (worker, state) in enumerate(copies)
    ]
    return control, shards


def _state(control: Control, *shards: Shard) -> State:
    return State(control, shards)


def _shard(state: State, index: int) -> Shard:
    return state.shards[index]


def _point(state: State) -> Vector | None:
    return None if state.control.halted else state.x


def _project(
    method: Method, state: State, partials: list[Partial] | None, relaxation: float, *block: Any
) -> Partial | None:
    x = _point(state if partials is None else method.update(state, partials, relaxation))
    return None if x is None else method.project(x, *block)


def _relay(method: Method, x: Vector | None, *rest: Any) -> Partial | None:
    return None if x is None else method.relay(x, *rest)


def sliced(graph: Graph, job: Job, plan: Butterfly, routes: dict[Link, TaskRef]) -> Outcome:
    """Fold and expand: each block's worker owns one shard of the direction and of the state.

    `routes` holds, for the links that need only some columns of x, which ones.
    """
    method, shards = job.method, list(job.shards)
    control: Any = job.control
    seat = [job.seats[block] for block in plan.block_of]
    starts = even_edges(job.columns, len(shards))
    for k, relaxation in job.relaxations.items():
        xs = {
            owner: [graph.add("point", (k, s), seat[owner], _slice, control, starts[s], shards[s])]
            for s, owner in enumerate(plan.owners)
        }
        for link in reversed(plan.links):
            route, held = routes.get(link), xs[link.target]
            if route is not None or len(held) > 1 or not plan.is_whole(link):
                # Receivers that want all of the same range share one message.
                key = k, link.target, link.start, link.stop, -1 if route is None else link.source
                arguments = link.start, link.stop, route, *held
                held = [graph.add("expand", key, seat[link.target], _expand, *arguments)]
            xs[link.source] = xs.get(link.source, []) + held

        sums: dict[int, list[TaskRef]] = defaultdict(list)
        for b, block in enumerate(job.blocks):
            arguments = method, job.columns, List(*xs[b]), *block
            sums[b] = [graph.add("project", (k, b), seat[b], _project_slices, *arguments)]
        for link in plan.links:
            key, parts = (k, link.source, link.target), sums[link.source]
            sums[link.target].append(graph.add("fold", key, seat[link.source], _fold, link, *parts))

        owned = [
            (seat[owner], (starts[s], shards[s], *sums[owner]))
            for s, owner in enumerate(plan.owners)
        ]
        measures = [
            graph.add("measure", (k, s), worker, _measure, method, control, *rest)
            for s, (worker, rest) in enumerate(owned)
        ]
        control = graph.add(
            "decide", (k,), seat[0], _decide, method, control, relaxation, *measures
        )
        shards = [
            graph.add("update", (k, s), worker, _move, method, control, *rest)
            for s, (worker, rest) in enumerate(owned)
        ]
    return control, shards


def _slice(control: Control, start: int, shard: Shard) -> Segment | None:
    return None if control.halted else Segment(start, shard.x)


def _expand(start: int, stop: int, offsets: Any, *xs: Any) -> Segment | None:
    return None if xs[0] is None else butterfly.expand(start, stop, offsets, *xs)


def _project_slices(method: Method, columns: int, xs: list[Any], *block: Any) -> Segment | None:
    if xs[0] is None:
        return None
    direction, tally = method.project(butterfly.overlay(0, columns, *xs), *block)
    return Segment(0, direction, tally=tally)


def _fold(link: Link, *parts: Any) -> Segment | None:
    return None if parts[0] is None else butterfly.fold(link, *parts)


def _measure(
    method: Method, control: Control, start: int, shard: Shard, *parts: Segment
) -> tuple[Tally, Vector] | None:
    if control.halted:
        return None
    direction = butterfly.overlay(start, start + len(shard.x), *parts)
    return butterfly.tally_of(*parts), method.rule.measure(control.plan, shard, direction)


def _decide(
    method: Method, control: Control, relaxation: float, *measures: tuple[Tally, Vector]
) -> Control:
    if control.halted:
        return control
    products = [products for _, products in measures]
    return method.decide(control, measures[0][0], products, relaxation)


def _move(method: Method, control: Control, start: int, shard: Shard, *parts: Any) -> Shard:
    if parts[0] is None:
        return shard
    return method.move(control, shard, butterfly.overlay(start, start + len(shard.x), *parts))
