"""LSQR and Richardson-Lucy on any matrix, each stopped at its best by looking at the original.

Both take one column for each observation, so that a pass over the matrix serves them all. Both
start from a flat image, as `restore` does: from zero, LSQR would leave black whatever the blur
hides, and be too easy to beat.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numba
import numpy as np
from scipy.sparse.linalg import LinearOperator


def batched(H: Any, width: int) -> LinearOperator:
    """Return H, compiled for products with `width` columns. SciPy's take three times as long."""

    @numba.njit(nogil=True, fastmath=True)
    def product(indptr: Any, indices: Any, data: Any, x: Any) -> Any:
        out = np.zeros((len(indptr) - 1, width))
        for i in range(len(out)):
            total = np.zeros(width)
            for k in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
                weight, first = data[k], np.uint64(indices[k]) * np.uint64(width)
                for c in range(width):
                    total[c] += weight * x[first + np.uint64(c)]
            out[i] = total
        return out

    def times(matrix: Any) -> Callable[[np.ndarray], np.ndarray]:
        return lambda x: product(matrix.indptr, matrix.indices, matrix.data, x.ravel())

    forward, backward = times(H), times(H.T.tocsr())
    return LinearOperator(H.shape, forward, backward, forward, float, backward)


def flat(H: Any, observed: np.ndarray) -> np.ndarray:
    ones = np.ones((H.shape[1], observed.shape[1]))
    return ones * observed.sum(axis=0) / (H @ ones).sum(axis=0)


def lsqr(H: Any, observed: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the iterates of Paige and Saunders's method, of which SciPy gives only the last."""

    def normalised(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        norms = np.linalg.norm(vectors, axis=0)
        return vectors / norms, norms

    x = flat(H, observed)
    u, phi = normalised(observed - H @ x)
    v, alpha = normalised(H.T @ u)
    w, diagonal = v, alpha
    while True:
        u, beta = normalised(H @ v - alpha * u)
        v, alpha = normalised(H.T @ u - beta * v)
        rho = np.hypot(diagonal, beta)
        cos, sin = diagonal / rho, beta / rho
        x, w = x + cos * phi / rho * w, v - sin * alpha / rho * w
        diagonal, phi = -cos * alpha, sin * phi
        yield x


def richardson_lucy(H: Any, observed: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the iterates. scikit-image has this method only for invariant blurs."""
    x, counts, seen = flat(H, observed), np.maximum(observed, 0), H.T @ np.ones(observed.shape)
    while True:
        ratio = H.T @ (counts / np.maximum(H @ x, 1e-12))
        x = x * np.divide(ratio, seen, out=np.ones_like(x), where=seen > 0)
        x = np.maximum(x, 1e-100)  # subnormal numbers are slow
        yield x


def least_errors(
    method: Callable[..., Iterator[np.ndarray]], H: Any, observed: Any, originals: Any, most: int
) -> np.ndarray:
    """Return each picture's least mean absolute error, with negative intensities set to 0."""
    data, wanted = (np.column_stack([*map(np.ravel, some)]) for some in (observed, originals))
    iterates = islice(method(H, data), most)
    return np.min([np.abs(np.maximum(x, 0) - wanted).mean(axis=0) for x in iterates], axis=0)
