"""The kinds of feasible problem that the speed benchmark races on, each made from a seed."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from daskfeas import LinearProblem, imaging, random_problem


def tomography(side: int, views: int, seed: int) -> LinearProblem:
    """Pixels in [0, 1] whose ray sums lie within the noise of a phantom's measured ones."""
    from skimage.data import shepp_logan_phantom
    from skimage.transform import resize

    phantom = resize(shepp_logan_phantom(), (side, side))
    A = imaging.parallel_beam(phantom.shape, np.arange(views) * 180 / views).tocsr()
    A = A[np.diff(A.indptr) > 0]
    exact = A @ phantom.ravel()
    noise = 0.01 * exact.max()
    measured = exact + np.random.default_rng(seed).uniform(-noise, noise, len(exact))
    return LinearProblem(A, measured - noise, measured + noise, (0, 1))


def uneven(m: int, n: int, seed: int) -> LinearProblem:
    """Rows of 2 to n / 10 entries, by a power law, with scales spread over six decades."""
    rng = np.random.default_rng(seed)
    lengths = np.minimum(2 + 4 * rng.pareto(1.2, m), n // 10).astype(int)
    rows = np.repeat(np.arange(m, dtype=np.int32), lengths)
    scales = 10 ** rng.uniform(-3, 3, m)
    entries = rng.uniform(-5, 5, len(rows)) * scales[rows]
    A = sp.csr_array((entries, (rows, rng.integers(0, n, len(rows), np.int32))), (m, n))
    return LinearProblem(A, upper=A @ rng.uniform(-4.5, 4.5, n) + scales * rng.integers(0, 2, m))


FAMILIES: dict[str, Callable[[int], LinearProblem]] = {
    "random-1e6": partial(random_problem, 50_000, 20_000, 1e-3),
    "random-1e7": partial(random_problem, 500_000, 200_000, 1e-4),
    "random-1e8": partial(random_problem, 5_000_000, 2_000_000, 1e-5),
    "tall": partial(random_problem, 1_000_000, 50_000, 4e-4),
    "tomography": partial(tomography, 128, 180),
    "uneven": partial(uneven, 200_000, 80_000),
}
