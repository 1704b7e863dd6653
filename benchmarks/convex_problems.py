"""Random convex problems, each with its own evaluation in plain NumPy to check answers by."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from daskfeas import convex


class Thin(NamedTuple):
    """Constraints as functions, within [-1, 1], that hold a ball of `radius` about `centre`."""

    functions: list
    centre: np.ndarray
    radius: float

    def values(self, x):
        return np.array([function(x)[0] for function in self.functions])

    def worst(self, x):
        """The value and subgradient of the most violated constraint."""
        return max((function(x) for function in self.functions), key=lambda answer: answer[0])

    def problem(self, functions=None):
        box = np.ones(len(self.centre))
        return convex.ConvexProblem(self.functions if functions is None else functions, (-box, box))


def _norm_bound(order, centre, radius, axes):
    def function(x):
        z = axes @ (x - centre)
        norm = np.linalg.norm(z, order)
        if order == 2:
            slopes = z / (norm or 1.0)
        else:
            slopes = np.sign(z) * (order == 1 or np.arange(len(z)) == np.abs(z).argmax())
        return norm - radius, slopes @ axes

    return function


def thin(n, seed, radius=1e-2):
    """Sets that all touch one small ball, from sides chosen so that no larger ball fits.

    They are n + 1 balls about the corners of a random simplex, a 1-norm ball and a rotated cube.
    A negative `radius` pulls them apart, so that no point is in them all.
    """
    random = np.random.default_rng([n, seed])
    centre = random.uniform(-0.7, 0.7, n)
    sides = random.standard_normal((n, n))
    sides = np.vstack([sides, -random.uniform(0.5, 1.5, n) @ sides])
    sides /= np.linalg.norm(sides, axis=1, keepdims=True)
    functions = []
    for side in sides:
        size = random.uniform(0.5, 2) * np.sqrt(n)
        functions.append(_norm_bound(2, centre + size * side, size + radius, np.eye(n)))
    for order, dual in (1, np.sqrt(n)), (np.inf, 1.0):
        axes, shift = np.linalg.qr(random.standard_normal((n, n)))[0], random.uniform(-0.3, 0.3, n)
        shift[: n // 2] = 0 if order == 1 else shift.max()  # the ball touches a ridge, not a face
        size = np.linalg.norm(shift, order) + dual * radius
        functions.append(_norm_bound(order, centre + shift @ axes, size, axes))
    return Thin(functions, centre, radius)


class Conic(NamedTuple):
    """|A_i x + b_i| <= c_i.x + d_i, or with the left side squared; each A_i has `size` rows."""

    A: Any
    b: np.ndarray
    c: Any
    d: np.ndarray
    size: int
    squared: bool

    def values(self, x):
        squares = np.square(self.A @ x + self.b).reshape(-1, self.size).sum(axis=1)
        return (squares if self.squared else np.sqrt(squares)) - (self.c @ x + self.d)

    def family(self):
        make = convex.quadratics if self.squared else convex.cones
        return make(self.A, self.b, self.c, self.d, sizes=self.size)

    def standard_form(self):
        """Return M, h and the cones' sizes, with h - M x in their product."""
        count, (A, b, c, d, size, squared) = len(self.d), self
        if squared:  # |z|^2 <= t exactly if |(z, (t - 1) / 2)| <= (t + 1) / 2
            heads, offsets = [c / 2, c / 2], [(d + 1) / 2, (d - 1) / 2]
        else:
            heads, offsets = [c], [d]
        order = np.hstack([
            np.arange(len(heads) * count).reshape(-1, count).T,
            len(heads) * count + np.arange(count * size).reshape(count, size),
        ]).ravel()  # fmt: skip
        M = -sp.vstack([*heads, A], format="csr")[order]
        return sp.csc_matrix(M), np.concatenate([*offsets, b])[order], [size + len(heads)] * count


def conic(count, n, seed, *, squared=False, slack=(0.0, 1.0), size=3, width=5):
    """Each constraint involves `width` variables, and has a random `slack` at a hidden point."""
    random = np.random.default_rng([count, n, seed])
    columns = random.integers(n, size=(count, width))

    def rows(each):
        indices = np.repeat(columns, each, axis=0).ravel()
        entries = random.standard_normal(len(indices)), indices, width * np.arange(count * each + 1)
        matrix = sp.csr_array(entries, (count * each, n))
        matrix.sum_duplicates()
        return matrix

    A, c, point = rows(size), rows(1), random.standard_normal(n)
    b = random.standard_normal(count * size) - A @ point
    tight = Conic(A, b, c, np.zeros(count), size, squared)
    return tight._replace(d=tight.values(point) + random.uniform(*slack, count))
