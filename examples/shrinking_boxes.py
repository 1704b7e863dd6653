"""Draw how three methods close in on a small convex set in the plane.

    python examples/shrinking_boxes.py boxes.png

It needs Matplotlib.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

import daskfeas

BOX, CUT, PATH, SET = "tab:blue", "tab:orange", "black", "tab:green"


def disc(centre, radius):
    def constraint(x):
        distance = np.linalg.norm(x - centre)
        return distance - radius, (x - centre) / distance

    return constraint


def diamond(x):
    """A constraint with corners: any subgradient will do there."""
    offset = x - [0.62, 0.42]
    return np.abs(offset).sum() - 0.3, np.sign(offset)


CONSTRAINTS = [disc([0.98, 0.6], 0.33), disc([0.55, 0.92], 0.33), diamond]
PROBLEM = daskfeas.ConvexProblem(CONSTRAINTS, bounds=(0, 1), variables=2)


def trace(method):
    """Return the result, and that after each step. A solve repeats exactly, so replay it."""
    settings = {"method": method, "x0": [0.1, 0.15], "deep_cuts": False}
    result = daskfeas.solve(PROBLEM, **settings)
    steps = range(result.iterations + 1)
    return result, [daskfeas.solve(PROBLEM, max_iterations=k, **settings) for k in steps]


def draw(axes, method):
    result, steps = trace(method)
    boxes, cuts = np.unique([step.box for step in steps], axis=0), steps[-1].cuts
    grid = np.linspace(0, 1, 151)
    values = np.array([[[f(np.array([a, b]))[0] for a in grid] for b in grid] for f in CONSTRAINTS])
    for value in values:
        axes.contour(grid, grid, value, [0], colors="0.6", linewidths=0.8)
    axes.contourf(grid, grid, values.max(axis=0), [-1, 0], colors=SET, zorder=2)

    for lower, upper in boxes:
        axes.add_patch(Rectangle(lower, *(upper - lower), ec=BOX, fc=(BOX, 0.3 / (len(boxes) + 3))))
    for point, (a, b) in zip(cuts.points, cuts.normals.toarray(), strict=True):
        axes.axline(point, point + np.array([-b, a]), color=CUT, linewidth=0.6, alpha=0.7)
    path = np.array([*cuts.points, result.x] if result.success else cuts.points)
    axes.plot(*path.T, "o-", color=PATH, markersize=3, linewidth=1)
    axes.plot(*result.x, "*" if result.success else "X", color="tab:red", markersize=9)

    title = f"{method}: {result.status} after {result.iterations} steps"
    axes.set(title=title, xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal")
    print(title)


def main(path):
    figure = Figure(figsize=(13, 4.9), layout="constrained")
    methods = "rectangular-primitive", "rectangular", "analytic-center"
    for axes, method in zip(figure.subplots(1, 3), methods, strict=True):
        draw(axes, method)
    key = [
        Line2D([], [], color="0.6", label="constraints"),
        Patch(color=SET, label="solutions"),
        Patch(ec=BOX, fc=(BOX, 0.1), label="boxes"),
        Line2D([], [], color=CUT, label="cuts"),
        Line2D([], [], color=PATH, marker="o", markersize=3, label="test points"),
        Line2D([], [], color="tab:red", marker="*", markersize=9, linestyle="", label="result"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) == 2 else sys.exit(__doc__))
