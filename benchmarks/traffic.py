"""Bytes and tasks of an iteration on 2 to 16 workers, and a cost model fitted to them."""

import argparse
import math
import time
from collections import Counter
from typing import Any, NamedTuple

import dask
import numpy as np
from distributed import Client

import daskfeas
from benchmarks.harness import print_setting, print_table
from daskfeas.cli.cluster import local_client

SHAPE = 40_000, 20_000, 0.001
SHORT, LONG = 1, 13  # iterations; the difference leaves out the set-up


class Count(NamedTuple):
    """Of one iteration."""

    workers: int
    exchange: str
    tasks: float
    total_bytes: float
    busiest_bytes: float  # sent and received by one worker
    scheduler_seconds: float  # of processor time, the client's included


def _sent(dask_worker: Any) -> list[tuple[str, int]]:
    """Return, and forget, the receiver and the size on the wire of each transfer."""
    log = dask_worker.transfer_outgoing_log
    return [(entry["who"], entry["compressed"]) for entry in (log.pop() for _ in range(len(log)))]


def totals(
    client: Client, problem: daskfeas.LinearProblem, iterations: int
) -> tuple[int, Counter[str], float]:
    def executed() -> int:
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    client.run(_sent)
    before, began = executed(), time.process_time()
    # A tiny step leaves many rows violated, so no direction is sparse.
    daskfeas.solve(problem, method="long-step", relaxation=0.01, max_iterations=iterations)
    seconds = time.process_time() - began
    traffic: Counter[str] = Counter()
    for sender, transfers in client.run(_sent).items():
        for receiver, size in transfers:
            if receiver:  # not the scheduler, gathering for the client
                traffic.update({sender: size, receiver: size})
    return executed() - before, traffic, seconds


def count(client: Client, workers: int, exchange: str) -> Count:
    client.cluster.scale(workers)
    client.wait_for_workers(workers)
    problem = daskfeas.random_problem(*SHAPE).persist(client, blocks=workers)
    with dask.config.set({"daskfeas.exchange": exchange}):
        _, short, long = (totals(client, problem, k) for k in (0, SHORT, LONG))
    traffic = long[1] - short[1]
    figures = long[0] - short[0], traffic.total() / 2, max(traffic.values()), long[2] - short[2]
    return Count(workers, exchange, *(figure / (LONG - SHORT) for figure in figures))


def slope(x: Any, y: Any) -> float:
    """Fit y = slope * x by least squares."""
    return float(np.dot(x, y) / np.dot(x, x))


def project(counts: list[Count], arguments: argparse.Namespace) -> None:
    sliced = [c for c in counts if c.exchange == "sliced"]
    w = np.array([c.workers for c in sliced])
    terms = np.column_stack([w, w * np.log2(w)])
    a, b = np.linalg.lstsq(terms, [c.tasks for c in sliced])[0]
    per_column = slope(SHAPE[1] * (1 - 1 / w), [c.busiest_bytes for c in sliced])
    per_task = slope([c.tasks for c in sliced], [c.scheduler_seconds for c in sliced])
    print(f"\nFitted for fold and expand on W workers: tasks = W ({a:.1f} + {b:.1f} log2 W);")
    print(
        f"bytes at the busiest worker = {per_column:.0f} n (1 - 1/W);"
        f" the scheduler spends {per_task * 1e3:.2f} ms on a task"
    )

    def row(workers: int) -> list[object]:
        tasks = workers * (a + b * math.log2(workers))
        seconds = [
            arguments.nonzeros / workers * arguments.pass_ns * 1e-9,
            per_column * arguments.columns * (1 - 1 / workers) / 2 / (arguments.gigabits * 1.25e8),
            tasks * per_task,
        ]
        gigabytes = 12 * arguments.nonzeros / workers / 1e9
        return [
            workers,
            f"{gigabytes:.1f}",
            f"{tasks:,.0f}",
            *(f"{s:.1f}" for s in (*seconds, sum(seconds))),
        ]

    print_table(
        f"PROJECTED, not measured: {arguments.nonzeros:.0e} nonzeros, {arguments.columns:.0e} "
        f"columns, {arguments.pass_ns:g} ns a nonzero, {arguments.gigabits:g} Gb/s each way",
        [
            "workers",
            "GB of matrix each",
            "tasks",
            "pass, s",
            "network, s",
            "scheduler, s",
            "iteration, s",
        ],
        map(row, (16, 64, 128, 256)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, nargs="+", default=[2, 4, 8, 16])
    parser.add_argument("--nonzeros", type=float, default=1e11, help="for the projection")
    parser.add_argument("--columns", type=float, default=1e8, help="likewise")
    parser.add_argument("--pass-ns", type=float, default=15, help="a thread's time per nonzero")
    parser.add_argument("--gigabits", type=float, default=10, help="a worker's link")
    arguments = parser.parse_args()
    print_setting("distributed")
    workers = sorted(arguments.workers)
    with local_client(workers[0]) as client:
        counts = [count(client, w, exchange) for w in workers for exchange in ("plain", "sliced")]
    vector = 8 * SHAPE[1]
    print_table(
        f"One iteration, with one block for each worker; a vector is {vector:,} bytes",
        [
            "workers",
            "exchange",
            "tasks",
            "vectors moved in all",
            "in and out of the busiest worker",
        ],
        ([*c[:2], f"{c.tasks:.0f}", *(f"{size / vector:.1f}" for size in c[3:5])] for c in counts),
    )
    project(counts, arguments)


if __name__ == "__main__":
    main()
