"""Can a plane separate two classes? Either find one, or name samples that rule it out.

    python examples/separate_classes.py sonar.csv wdbc.csv ionosphere.csv

Each line of a file is a sample: its measurements, then its class. The UCI sets named above, by
Gorman and Sejnowski, by Wolberg, Street and Mangasarian, and by Sigillito, have this form.
"""

import sys
from pathlib import Path

import numpy as np

import daskfeas


def separate(path: Path) -> None:
    table = np.loadtxt(path, delimiter=",", dtype=str)
    samples, classes = table[:, :-1].astype(float), table[:, -1]
    side = np.where(classes == classes[0], 1.0, -1.0)

    # Find w and b with side * (w . sample + b) >= 1 for every sample.
    A = side[:, None] * np.column_stack([samples, np.ones(len(samples))])
    names = [f"line {k}" for k in range(1, len(samples) + 1)]
    result = daskfeas.solve(daskfeas.LinearProblem(A, lower=1, row_names=names))

    if result.success:
        margin = (A @ result.x).min() / np.linalg.norm(result.x[:-1])
        print(f"{path.name}: separable; this plane clears every sample by {margin:.2g}")
    elif result.status == "infeasible":
        # The multipliers average samples of each class to one and the same point.
        heaviest = ", ".join(row.name for row in result.conflict[:3])
        print(
            f"{path.name}: not separable; {len(result.conflict)} samples overlap, led by {heaviest}"
        )
    else:
        print(f"{path.name}: {result.message}")


if __name__ == "__main__":
    for name in sys.argv[1:] or sys.exit(__doc__):
        separate(Path(name))
