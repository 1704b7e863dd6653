"""Tables 3.1 to 3.5 of Özaktaş (1998): iterations on random problems, beside the printed means."""

import argparse
from collections.abc import Iterator
from functools import cache
from statistics import median

import daskfeas
from benchmarks.harness import print_table

BLOCKS = 2, 4, 8, 16
SIZES = [
    (500, 1000, 0.02),
    (2000, 1000, 0.02),
    (5000, 2500, 0.02),
    (10_000, 5000, 0.01),
    (20_000, 10_000, 0.002),
    (50_000, 20_000, 0.001),
]
# A row for each size that the thesis ran; None is its mark for no convergence.
PRINTED: dict[tuple[str, str], list[tuple[float | None, ...]]] = {
    ("3.1", "sequential"): [
        (7.2, 6.2, 5.6, 5.6),
        (59, 50, 44.8, 39.8),
        (52.8, 47.2, 45, 43.6),
        (54.6, 50.6, 48.2, 46.2),
        (71.8, 64.6, 59, 54.4),
        (144.6, 126.4, 116.8, 110),
    ],
    ("3.2", "short-step"): [
        (27.6, 69.4, 209.4, 507),
        (267.4, 1422.8, 3393.8, 6921.4),
        (1087.6, 3274.8, 6524.2, 13069.2),
    ],
    ("3.3", "magnified"): [(7.2, 7, 6.6, 7), (84, 152.2, None, None), (86.6, 979.6, None, 1164.6)],
    ("3.4", "garcia-palomares"): [
        (24.2, 24.2, 26.6, 27.8),
        (193, 200.2, 193.4, 197.8),
        (612.8, 643, 646.6, 669),
    ],
    ("3.5", "long-step"): [
        (7.4, 6.8, 7.2, 6.6),
        (66.8, 62.8, 59.4, 53.8),
        (66, 65.6, 65, 63),
        (69.8, 69, 68, 66.6),
        (80.6, 77.8, 74.6, 69.2),
        (180.2, 172.6, 166.2, 158.4),
    ],
}

make_problem = cache(daskfeas.random_problem)


def cell(method: str, size: tuple[int, int, float], blocks: int, seeds: int, limit: int) -> str:
    """Return the median and range of the counts; a run that does not converge counts as `limit`."""
    counts = []
    for seed in range(seeds):
        problem = make_problem(*size, seed)
        result = daskfeas.solve(
            problem, method=method, tol=1e-9, blocks=blocks, max_iterations=limit
        )
        counts.append(result.iterations if result.success else limit)
    middle, low, high = (
        "-" if c == limit else f"{c:g}" for c in (median(counts), min(counts), max(counts))
    )
    return f"{middle} ({low} to {high})"


def rows(
    method: str, printed: list[tuple[float | None, ...]], seeds: int, limit: int
) -> Iterator[list[str]]:
    for size, figures in zip(SIZES, printed, strict=False):
        cells = [
            f"{cell(method, size, blocks, seeds, limit)} **{figure or '-'}**"
            for blocks, figure in zip(BLOCKS, figures, strict=True)
        ]
        yield ["{:,} x {:,}, {}".format(*size), *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--limit", type=int, default=15_000, help="iterations of one run")
    arguments = parser.parse_args()
    print("Median (range) over the seeds, then the **printed** mean; - is no convergence in time.")
    for (number, method), printed in PRINTED.items():
        header = ["problem", *(f"{blocks} blocks" for blocks in BLOCKS)]
        print_table(
            f"Table {number}: `{method}`",
            header,
            rows(method, printed, arguments.seeds, arguments.limit),
        )


if __name__ == "__main__":
    main()
