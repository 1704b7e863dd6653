"""Random problems whose answers are known by construction."""

import numpy as np
import scipy.sparse as sp
from hypothesis import strategies as st

from daskfeas import LinearProblem

seeds = st.integers(0, 2**32 - 1)


def planted(seed, m=30, n=20, *, equalities=2, bounded=True):
    """Return a problem with every kind of row and bound, and a point that solves it."""
    rng = np.random.default_rng(seed)
    A = sp.random_array((m, n), density=0.3, rng=rng, data_sampler=rng.standard_normal).tocsr()
    point = rng.uniform(-3, 3, n)

    def around(centre):
        sides = rng.uniform(0.2, 1.5, (2, len(centre)))
        sides[rng.random(sides.shape) < 0.35] = np.inf
        return centre - sides[0], centre + sides[1]

    lower, upper = around(A @ point)
    lower[:equalities] = upper[:equalities] = (A @ point)[:equalities]
    return LinearProblem(A, lower, upper, around(point) if bounded else None), point


def small_integer_model(seed):
    """Return a model that is as likely infeasible as not, and never by a narrow margin."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 10), rng.integers(1, 8)
    A = rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < 0.6)

    def limits(size, open_share):
        low = rng.integers(-5, 5, size).astype(float)
        high = low + rng.integers(0, 6, size)
        low[rng.random(size) < open_share] = -np.inf
        high[rng.random(size) < open_share] = np.inf
        return low, high

    return LinearProblem(A, *limits(m, 0.4), limits(n, 0.6))


def disguised(problem, seed, decades):
    """Return the same problem with its rows and columns permuted, rescaled and negated."""
    rng = np.random.default_rng(seed)
    m, n = problem.shape
    r, c = (10 ** rng.uniform(-decades, decades, k) * rng.choice([-1, 1], k) for k in (m, n))
    p, q = rng.permutation(m), rng.permutation(n)
    A = (sp.diags_array(r) @ problem.A @ sp.diags_array(c)).tocsr()[p][:, q]
    lower, upper = np.sort([problem.lower * r, problem.upper * r], axis=0)[:, p]
    lo, hi = np.sort(np.array(problem.bounds) / c, axis=0)[:, q]
    return LinearProblem(A, lower, upper, (lo, hi))


def endless():
    """Return options under which a solve makes slow progress, and would for hours."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 200)) * np.logspace(0, -9, 200) @ rng.standard_normal((200, 200))
    b = A @ rng.standard_normal(200)
    return {"problem": LinearProblem(A, b, b), "method": "short-step", "tol": 0.0, "blocks": 4}
