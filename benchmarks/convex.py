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
from daskfeas import convex

TOL = 1e-6
MOST_CALLS = 3000

VARIANTS = [
    ("analytic-center", {}),
    ("analytic-center", {"deep_cuts": False}),
    ("volumetric-center", {}),
    ("volumetric-center", {"step": "half-width"}),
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
        max_iterations=MOST_CALLS // (10 if options.get("step") == "fixed" else 1),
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
    return median(calls), f"{median(calls):g} ({1e3 * median(seconds):.1f})"


def compare_methods(dimensions, seeds):
    for all_cuts in False, True:
        print(f"\nMedian calls (ms), with {'every cut' if all_cuts else 'one cut'} from a call\n")
        print("| method |", *(f"n = {n} |" for n in dimensions), "calls / ellalgo's |")
        print("| --- " * (len(dimensions) + 2) + "|")
        solvers = {} if all_cuts else {"ellalgo": ellalgo}
        for method, options in VARIANTS:
            name = ", ".join([method, *(f"{key}={value}" for key, value in options.items())])
            solvers[name] = partial(ours, method, options, all_cuts)
        for name, solver in solvers.items():
            solver(Counted(thin(2, 0)))  # loads the compiled code
            calls, texts = zip(*(cell(solver, n, seeds) for n in dimensions), strict=True)
            if name == "ellalgo":
                reference = calls[-1]
            ratio = f"{calls[-1] / reference:.2f}" if calls[-1] and reference else ""
            print(f"| {name} |", *(f"{text} |" for text in texts), f"{ratio} |", flush=True)


def time_scs(model):
    """The indirect solver, which on these problems is several times as fast as the direct ones."""
    import scs

    M, h, sizes = model.standard_form()
    data, began = {"A": M, "b": h, "c": np.zeros(M.shape[1])}, time.perf_counter()
    settings = {"eps_abs": TOL, "eps_rel": 0, "linear_solver": scs.LinearSolver.CPU_INDIRECT}
    x = scs.SCS(data, {"q": sizes}, verbose=False, **settings).solve()["x"]
    return time.perf_counter() - began, model.values(x).max()


def time_ours(model, client):
    """The time includes building the problem and sending it to the workers."""
    began = time.perf_counter()
    result = daskfeas.solve(convex.ConvexProblem([model.family()]), tol=TOL, client=client)
    took, worst = time.perf_counter() - began, model.values(result.x).max()
    assert result.success
    assert worst <= TOL
    return took


def compare_large(count, variables, workers):
    from distributed import Client, LocalCluster

    print("| constraints | SCS, s | its worst value | threads, s | cluster, s |")
    print("| --- " * 5 + "|")
    settings = {"threads_per_worker": 1, "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=workers, **settings) as cluster, Client(cluster) as client:
        for name, squared in ("cones", False), ("quadratics", True):
            model = conic(count, variables, 0, squared=squared)
            times = []
            for place in False, client:
                time_ours(conic(2000, 200, 0, squared=squared), place)  # loads the compiled code
                times.append(median(time_ours(model, place) for _ in range(3)))
            peer, worst = time_scs(model)
            cells = (f"{took:.2f} ({peer / took:.0f} times as fast) |" for took in times)
            print(f"| {name} | {peer:.1f} | {worst:.1e} |", *cells, flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", nargs="?", choices=["methods", "large"], help="default: both")
    parser.add_argument("--dimensions", type=int, nargs="+", default=[2, 5, 10, 20])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--constraints", type=int, default=100_000)
    parser.add_argument("--variables", type=int, default=10_000)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    if arguments.part != "large":
        compare_methods(arguments.dimensions, arguments.seeds)
    if arguments.part != "methods":
        compare_large(arguments.constraints, arguments.variables, arguments.workers)


if __name__ == "__main__":
    main()
