"""Compare the convex methods with each other and with peers, in the same run.

    python -m benchmarks.convex methods   oracle calls and time by dimension, beside ellalgo
    python -m benchmarks.convex large     100,000 sparse constraints, beside SCS

Every answer is checked here, apart from the solver that gave it.
"""

import argparse
import time
from functools import partial
from statistics import median

import numpy as np

import daskfeas
from benchmarks.convex_problems import conic, thin
from benchmarks.harness import print_setting, print_table, spread
from daskfeas import convex

TOL = 1e-6
MOST_CALLS = 2000

VARIANTS = [
    ("analytic-center", {}),
    ("analytic-center", {"deep_cuts": False}),
    ("volumetric-center", {}),
    ("volumetric-center", {"deep_cuts": False}),
    ("volumetric-center", {"step": "half-width", "deep_cuts": False}),
    ("ellipsoid", {}),
    ("rectangular", {}),
    ("rectangular", {"step": "line-search"}),
    ("rectangular", {"test_points": 4}),
    ("rectangular", {"step": "fixed"}),
    ("rectangular-primitive", {}),
    ("long-step", {}),
    ("long-step", {"weights": "equal"}),
    ("cyclic-subgradient", {}),
]


class Counted:
    """An oracle that evaluates every constraint, and gives the worst or all of them."""

    def __init__(self, model):
        self.model, self.calls = model, 0

    def worst(self, x):
        self.calls += 1
        return self.model.worst(x)

    def all(self, x):
        self.calls += 1
        values, subgradients = zip(*(function(x) for function in self.model.functions), strict=True)
        return np.array(values), np.array(subgradients)

    def assess_feas(self, x):
        """ellalgo's interface. As for our methods, a cut from the box is not counted."""
        if abs(x[j := np.abs(x).argmax()]) >= 1:
            return np.sign(x[j]) * np.eye(len(x))[j], abs(x[j]) - 1
        value, subgradient = self.worst(x)
        return None if value < 0 else (subgradient, float(value))


def ellalgo(oracle):
    from ellalgo.cutting_plane import cutting_plane_feas
    from ellalgo.ell import Ell
    from ellalgo.ell_config import Options

    n = len(oracle.model.centre)
    ball = Ell(float(n), np.zeros(n))  # the least one around the box
    return cutting_plane_feas(oracle, ball, Options(max_iters=MOST_CALLS))[0]


def ours(method, options, all_cuts, oracle):
    model = oracle.model
    constraint = convex.vectorized(oracle.all, len(model.functions)) if all_cuts else oracle.worst
    result = daskfeas.solve(
        model.problem([constraint]),
        method=method,
        interior=True,
        max_iterations=MOST_CALLS,
        client=False,
        **options,
    )
    return result.x if result.success else None


def cell(solver, n, seeds):
    """Return the median calls and seconds, or how few were solved."""
    calls, seconds = [], []
    for seed in range(seeds):
        oracle, began = Counted(model := thin(n, seed)), time.perf_counter()
        x, took = solver(oracle), time.perf_counter() - began
        if x is not None:
            assert max(model.values(x).max(), np.abs(x).max() - 1) < 0
            calls.append(oracle.calls)
            seconds.append(took)
    if len(calls) < seeds:
        return None, f"solved {len(calls)} of {seeds}"
    return median(calls), f"{median(calls):g} ({float(f'{1e3 * median(seconds):.2g}'):g})"


def method_rows(all_cuts, dimensions, seeds):
    solvers = {} if all_cuts else {"ellalgo": ellalgo}
    for method, options in VARIANTS:
        name = ", ".join([method, *(f"{key}={value}" for key, value in options.items())])
        solvers[name] = partial(ours, method, options, all_cuts)
    reference = None
    for name, solver in solvers.items():
        solver(Counted(thin(2, 0)))  # loads the compiled code
        calls, texts = zip(*(cell(solver, n, seeds) for n in dimensions), strict=True)
        reference = reference or calls[-1]
        ratio = f"{calls[-1] / reference:.2f}" if calls[-1] else ""
        yield [name, *texts] if all_cuts else [name, *texts, ratio]


def compare_methods(dimensions, seeds):
    header = ["method", *(f"n = {n}" for n in dimensions)]
    title, rows = (
        "Median calls (ms), with",
        partial(method_rows, dimensions=dimensions, seeds=seeds),
    )
    print_table(f"{title} one cut a call", [*header, "calls / ellalgo's"], rows(False))
    print_table(f"{title} every cut", header, rows(True))


def time_scs(model):
    """The indirect solver, which on these problems is several times as fast as the direct ones."""
    import scs

    M, h, sizes = model.standard_form()
    data, began = {"A": M, "b": h, "c": np.zeros(M.shape[1])}, time.perf_counter()
    settings = {"eps_abs": TOL, "eps_rel": 0, "linear_solver": scs.LinearSolver.CPU_INDIRECT}
    x = scs.SCS(data, {"q": sizes}, verbose=False, **settings).solve()["x"]
    took = time.perf_counter() - began
    assert model.values(x).max() <= TOL
    return took


def time_ours(model, client, blocks=None):
    """The time includes building the problem and sending it to the workers."""
    began = time.perf_counter()
    problem = convex.ConvexProblem([model.family()])
    result = daskfeas.solve(problem, tol=TOL, client=client, blocks=blocks)
    took = time.perf_counter() - began
    assert result.success
    assert model.values(result.x).max() <= TOL
    return took


def large_rows(count, variables, seeds, client):
    for name, squared in ("cones", False), ("quadratics", True):
        for place in False, client:  # loads the compiled code
            for blocks in 2, 4:
                time_ours(conic(2000, 200, 0, squared=squared), place, blocks)
        runs = []
        for seed in range(seeds):
            model = conic(count, variables, seed, squared=squared)
            runs.append([time_scs(model), time_ours(model, False), time_ours(model, client)])
        seconds = np.array(runs).T
        yield [name, *map(spread, seconds), *(spread(seconds[0] / own) for own in seconds[1:])]


def compare_large(count, variables, seeds, workers):
    from distributed import Client, LocalCluster

    header = ["constraints", "SCS, s", "threads, s", "cluster, s", "SCS / threads", "SCS / cluster"]
    settings = {"threads_per_worker": 1, "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=workers, **settings) as cluster, Client(cluster) as client:
        rows = large_rows(count, variables, seeds, client)
        print_table(
            f"{count:,} constraints in {variables:,} variables: median (range)", header, rows
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", nargs="?", choices=["methods", "large"], help="default: both")
    parser.add_argument("--dimensions", type=int, nargs="+", default=[2, 5, 10, 20])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--constraints", type=int, default=100_000)
    parser.add_argument("--variables", type=int, default=10_000)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    print_setting("ellalgo", "scs")
    if arguments.part != "large":
        compare_methods(arguments.dimensions, arguments.seeds)
    if arguments.part != "methods":
        compare_large(
            arguments.constraints, arguments.variables, arguments.seeds, arguments.workers
        )


if __name__ == "__main__":
    main()
