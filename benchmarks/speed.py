"""Time to 1e-6 beside OR-Tools PDLP, and the memory that a solve adds."""

import argparse
import os
from collections.abc import Iterator
from statistics import median

import psutil

import daskfeas
from benchmarks import peers
from benchmarks.harness import isolated, peak_memory, print_setting, print_table, spread, violation

SIZES = [(50_000, 20_000, 0.001), (500_000, 200_000, 0.0001), (1_000_000, 50_000, 0.0004)]


def race(size: tuple[int, int, float], repeats: int) -> list[str]:
    """Interleave the solvers, each repeat on a new seed. PDLP gets its better thread count."""
    ours, theirs = [], []
    for seed in range(repeats):
        problem = daskfeas.random_problem(*size, seed)
        answers = [peers.ours(problem, 600), *(peers.pdlp(problem, 600, t) for t in (1, 2))]
        for answer in answers:
            assert violation(problem, answer.x) <= peers.TOL
        ours.append(answers[0].seconds)
        theirs.append(min(answer.seconds for answer in answers[1:]))
    ratio = f"{median(theirs) / median(ours):.1f}"
    return ["{:,} x {:,}, {}".format(*size), spread(ours), spread(theirs), ratio]


def added_memory(size: tuple[int, int, float]) -> tuple[int, int]:
    """Return the bytes of the CSR matrix, and the most that a solve holds on top."""
    peers.ours(daskfeas.random_problem(50, 50, 0.1), 600)
    problem = daskfeas.random_problem(*size)
    A, before = problem.A, psutil.Process().memory_info().rss
    with peak_memory(os.getpid()) as peak:
        assert peers.ours(problem, 600).claim == "feasible"
    return A.data.nbytes + A.indices.nbytes + A.indptr.nbytes, peak[0] - before


def memory_rows() -> Iterator[list[str]]:
    # Otherwise the solve could reuse, unseen, what the generator had freed.
    os.environ["MALLOC_TRIM_THRESHOLD_"] = "0"
    matrix, added = isolated(added_memory, SIZES[1])
    yield [f"{matrix / 1e6:.0f}", f"{added / 1e6:.0f}", f"{added / matrix:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--sizes", type=int, default=len(SIZES), help="run only the first few")
    arguments = parser.parse_args()
    print_setting("ortools")
    peers.ours(daskfeas.random_problem(50, 50, 0.1), 600)  # loads the compiled kernels
    print_table(
        "Seconds to 1e-6, set-up included: median (range)",
        ["problem", "daskfeas", "PDLP", "times faster"],
        (race(size, arguments.repeats) for size in SIZES[: arguments.sizes]),
    )
    print_table("Memory at 1e7 nonzeros", ["CSR, MB", "peak on top, MB", "ratio"], memory_rows())


if __name__ == "__main__":
    main()
