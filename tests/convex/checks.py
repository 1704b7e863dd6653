"""What the convex tests share. The checks use no code of the solver's."""

from fractions import Fraction

import numpy as np

from daskfeas import convex

PROJECTIONS = ["long-step", "cyclic-subgradient"]
CENTRES = ["analytic-center", "volumetric-center", "ellipsoid"]
CONVERGENT = ["auto", *PROJECTIONS, *CENTRES, "rectangular"]
METHODS = [*CONVERGENT, "rectangular-primitive"]


def ball(centre, radius):
    def distance(x):
        norm = np.linalg.norm(x - centre)
        return norm - radius, (x - centre) / (norm or 1.0)

    return distance


def as_oracle(function, deep=False):
    def separate(x):
        value, normal = function(x)
        return None if value <= 0 else (value if deep else 0.0, normal)

    return convex.oracle(separate)


def spied(function, points):
    def spy(x):
        points.append(x.copy())
        return function(x)

    return spy


def assert_proof(problem, result, evaluate):
    """Check each cut against `evaluate(item, member, x)`, and their sum in exact arithmetic."""
    assert result.status == "infeasible", result.message
    cuts, y = result.cuts, result.certificate
    assert y.shape == (len(cuts),)
    assert (y > 0).all()
    normals = cuts.normals.toarray()
    for k, x in enumerate(cuts.points):
        value, subgradient = evaluate(cuts.constraints[k], cuts.members[k], x)
        np.testing.assert_allclose(normals[k], subgradient, atol=1e-9 * (1 + np.abs(x).max()))
        assert cuts.limits[k] >= normals[k] @ x - value

    def weighted(values):
        return sum(Fraction(a) * Fraction(b) for a, b in zip(y, values, strict=True))

    gap, unabsorbed = -weighted(cuts.limits), 0
    for column, lower, upper in zip(normals.T, *problem.bounds, strict=True):
        total = weighted(column)
        if np.isfinite(bound := lower if total > 0 else upper):
            gap += total * Fraction(bound)
        else:
            assert abs(total) <= 1.01e-12 * weighted(np.abs(column))
            unabsorbed += abs(total)
    assert gap > 0
    assert unabsorbed <= 1e-6 * gap


def by_functions(functions):
    return lambda item, member, x: functions[item](x)


def by_model(model):
    """For a `Conic` that is the problem's only family."""

    def evaluate(item, member, x):
        rows = slice(member * model.size, (member + 1) * model.size)
        z = model.A[rows] @ x + model.b[rows]
        slopes = 2 * z if model.squared else z / (np.linalg.norm(z) or 1.0)
        return model.values(x)[member], slopes @ model.A[rows] - model.c[[member]].toarray()[0]

    return evaluate
