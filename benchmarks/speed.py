"""Time to 1e-6 beside PDLP, SuPPy, SCS and HiGHS, set-up included.

Each run has a fresh process with its code loaded, and its point is checked here. Each repeat is on
a new seed, with the solvers in turn. A peer gets three times the best peer's time so far, within
--seconds, and is dropped from a family once it fails.
"""

import argparse
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

import daskfeas
from benchmarks import peers
from benchmarks.families import FAMILIES
from benchmarks.harness import (
    own_process,
    print_setting,
    print_table,
    spread,
    violation,
)

Solver = Callable[[daskfeas.LinearProblem, float], peers.Answer]

SOLVERS: dict[str, Solver] = {
    "daskfeas": peers.ours,
    "PDLP, 2 threads": partial(peers.pdlp, threads=2),
    "PDLP, 1 thread": peers.pdlp,
    "SuPPy": peers.suppy,
    "SCS": peers.scs,
    "HiGHS": peers.highs,
}
_PATIENCE = 3

_loaded: list[daskfeas.LinearProblem] = []  # in a solver's process


class Run(NamedTuple):
    """`seconds` is the time allowed, if the solver did not return a feasible point in it."""

    solved: bool
    seconds: float
    passes: int | None = None
    added_bytes: int = 0


def _load(solver: Solver, path: Path) -> int:
    solver(daskfeas.random_problem(400, 200, 0.05), 60)
    _loaded.append(pickle.loads(path.read_bytes()))
    return os.getpid()


def _solve(solver: Solver, seconds: float) -> tuple[peers.Answer, int]:
    """Also return the most bytes added. Linux keeps that mark; a sampler would take up a core."""
    before, status = psutil.Process().memory_info().rss, Path("/proc/self/status")
    if not status.exists():
        return solver(_loaded[0], seconds), 0
    Path("/proc/self/clear_refs").write_text("5")
    answer = solver(_loaded[0], seconds)
    return answer, 1024 * int(status.read_text().split("VmHWM:")[1].split()[0]) - before


def run(solver: Solver, problem: daskfeas.LinearProblem, path: Path, seconds: float) -> Run:
    with own_process() as pool:
        process = psutil.Process(pool.submit(_load, solver, path).result())
        try:
            answer, added = pool.submit(_solve, solver, seconds).result(1.1 * seconds + 1)
        except TimeoutError:  # some peers look at the clock very rarely
            process.kill()
            return Run(False, seconds)
    if violation(problem, answer.x) > peers.TOL:
        return Run(False, seconds)
    return Run(True, answer.seconds, answer.passes, added)


def race(
    family: str, repeats: int, most_seconds: float, rivals: Sequence[str] = ("",)
) -> tuple[dict[str, list[Run]], int]:
    """Return each solver's runs, and the bytes of the CSR matrix."""
    runs: dict[str, list[Run]] = {
        name: [] for name in SOLVERS if name.startswith(("daskfeas", *rivals))
    }
    for seed in range(repeats):
        problem, seconds = FAMILIES[family](seed), most_seconds
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "problem")
            path.write_bytes(pickle.dumps(problem))
            for name, own in runs.items():
                if own and not own[0].solved:
                    continue
                own.append(last := run(SOLVERS[name], problem, path, seconds))
                if last.solved and name != "daskfeas":
                    seconds = min(seconds, _PATIENCE * last.seconds)
    A = problem.A
    return runs, A.data.nbytes + A.indices.nbytes + A.indptr.nbytes


def rows(family: str, runs: dict[str, list[Run]], matrix_bytes: int) -> Iterator[list[str]]:
    ours = median(run.seconds for run in runs["daskfeas"])
    for name, own in runs.items():
        seconds = [run.seconds for run in own]
        if not all(run.solved for run in own):
            least = min(seconds)
            yield [family, name, f"over {least:.3g}", f"over {least / ours:.1f}", "", ""]
            continue
        passes = f"{median(run.passes for run in own):.0f}" if own[0].passes else ""
        added = max(run.added_bytes for run in own)
        memory = f"{added / 1e6:,.0f} ({added / matrix_bytes:.1f})"
        yield [family, name, spread(seconds), f"{median(seconds) / ours:.1f}", passes, memory]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(FAMILIES))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=60, help="the most for one run")
    parser.add_argument("--peers", nargs="+", default=[""], help="those whose names begin so")
    parser.add_argument("--chart", type=Path, help="draw the medians in this file")
    arguments = parser.parse_args()
    if unknown := set(arguments.families) - set(FAMILIES):
        parser.error(f"no such family: {', '.join(unknown)}")
    print_setting("ortools", "suppy", "scs", "highspy")
    raced = {}

    def table() -> Iterator[list[str]]:
        for family in arguments.families or FAMILIES:
            raced[family], size = race(
                family, arguments.repeats, arguments.seconds, arguments.peers
            )
            yield from rows(family, raced[family], size)

    header = ["family", "solver", "seconds", "times ours", "passes", "added MB (per CSR)"]
    print_table("Seconds to 1e-6: median (range)", header, table())
    if arguments.chart:
        draw(raced, arguments.chart)


def draw(raced: dict[str, dict[str, list[Run]]], path: Path) -> None:
    """One line for each family; an arrow marks a solver that was stopped there."""
    from matplotlib.figure import Figure

    figure = Figure((8, 1.3 + 0.55 * len(raced)), layout="constrained")
    axes = figure.subplots()
    for place, name in enumerate(SOLVERS):
        for line, runs in enumerate(raced.values()):
            if name not in runs:
                continue
            marker = "o" if all(run.solved for run in runs[name]) else ">"
            seconds, height = median(run.seconds for run in runs[name]), line + (place - 2.5) / 9
            axes.plot(seconds, height, marker, color=f"C{place}", markersize=7 if place else 10)
        axes.plot([], [], "o", color=f"C{place}", label=name)
    axes.set(
        xscale="log",
        xlabel="seconds to 1e-6 (\N{BLACK RIGHT-POINTING TRIANGLE} stopped unfinished)",
    )
    axes.set_yticks(range(len(raced)), list(raced))
    axes.set_yticks([line + 0.5 for line in range(len(raced))], minor=True)
    axes.set_ylim(len(raced) - 0.5, -0.5)
    axes.grid(axis="x", alpha=0.3)
    axes.grid(axis="y", which="minor")
    figure.legend(loc="outside upper center", ncols=len(SOLVERS), frameon=False, columnspacing=0.6)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main()
