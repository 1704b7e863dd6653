import numpy as np
import pytest
import scipy.sparse as sp

import daskfeas
from daskfeas import ConvexProblem, InputError, LinearProblem, convex
from tests.convex.checks import CENTRES, METHODS, ball

FINE = ball([0.2, 0.2], 0.1)


@pytest.mark.parametrize("method", ["auto", "long-step", "cyclic-subgradient", "rectangular"])
@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((np.nan, [1, 1]), "the value NaN"),
        ((np.inf, [1, 1]), "the value inf"),
        ((1, [1, np.nan]), "a subgradient with NaN"),
        ((1, [1, -np.inf]), "a subgradient with -inf"),
        ((1, [1, 1, 1]), r"shape \(3,\), but it must be \(2,\)"),
        ((-1, 0), r"shape \(\), but it must be \(2,\)"),
        (([1, 2], [1, 1]), "vectorized"),
        ((1j, [1, 1]), "complex"),
        (("1", [1, 1]), "real numbers"),
        (1.0, "must return a value and a subgradient"),
        (None, "must return a value and a subgradient"),
    ],
    ids=str,
)
def test_a_bad_answer_names_its_constraint(method, answer, cause):
    def faulty(x):
        return answer

    problem = ConvexProblem([FINE, faulty], (0, 1), variables=2)
    with pytest.raises(InputError, match=rf"constraints\[1\] \(faulty\).*{cause}"):
        daskfeas.solve(problem, method=method)


@pytest.mark.parametrize("method", METHODS)
def test_an_exception_part_way_names_its_constraint_and_keeps_its_cause(method):
    answers = iter([(-1, [0, 0])])
    problem = ConvexProblem([FINE, lambda x: next(answers)], (0, 1), variables=2)
    with pytest.raises(InputError, match=r"constraints\[1\] raised StopIteration") as raised:
        daskfeas.solve(problem, method=method)
    assert isinstance(raised.value.__cause__, StopIteration)


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        (convex.vectorized(lambda x: ([0, np.nan], np.eye(2)), 2), r"member 1 of constraints\[0\]"),
        (convex.vectorized(lambda x: ([0, 1], sp.eye_array(3)), 2), r"must be \(2, 2\)"),
        (convex.oracle(lambda x: (-1, [1, 0])), "to accept it, return None"),
        (convex.oracle(lambda x: False), "must return"),
        (convex.quadratics(np.eye(2), 1e200), r"member 0 of constraints\[0\].* overflows"),
    ],
)
def test_families_name_their_faulty_member(constraint, cause):
    for steps in None, 0:
        with pytest.raises(InputError, match=cause):
            daskfeas.solve(ConvexProblem([constraint], variables=2), max_iterations=steps)


def test_an_undefined_subgradient_where_the_constraint_holds_is_harmless():
    problem = ConvexProblem([lambda x: (-1, [np.nan] * 2), FINE], variables=2)
    assert daskfeas.solve(problem).success


@pytest.mark.parametrize("method", ["long-step", "analytic-center"])
def test_a_function_may_overwrite_its_argument_and_reuse_its_answer(method):
    buffer = np.empty(2)

    def untidy(function):
        def constraint(x):
            value, buffer[:] = function(x)
            x[:] = np.nan
            return value, buffer

        return constraint

    functions = [FINE, ball([0.3, 0.1], 0.05)]
    tidy, other = (
        daskfeas.solve(ConvexProblem(given, (0, 1), variables=2), method=method)
        for given in (functions, map(untidy, functions))
    )
    assert tidy.success
    np.testing.assert_array_equal(other.x, tidy.x)


@pytest.mark.parametrize("method", [*CENTRES, "rectangular", "rectangular-primitive"])
def test_a_method_that_needs_a_box_says_so(method):
    with pytest.raises(InputError, match=f"{method} needs a box, but variable 1 is unbounded"):
        daskfeas.solve(ConvexProblem([FINE], (0, [1, None])), method=method)


def test_a_dense_method_refuses_too_many_variables():
    with pytest.raises(InputError, match="at most 2,000 free variables"):
        daskfeas.solve(ConvexProblem([], (0, 1), variables=10**5), method="ellipsoid")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "kaczmarz"}, "method must be one of"),
        ({"method": "ellipsoid", "step": "fixed"}, "step is for the methods"),
        ({"method": "rectangular", "step": "half-width"}, "step must be one of"),
        ({"method": "rectangular", "test_points": 0}, "test_points"),
        ({"method": "ellipsoid", "radius": -1}, "radius"),
        ({"method": "long-step", "relaxation": 2}, "relaxation"),
        ({"interior": "yes"}, "True or False"),
        ({"irreducible": True}, "only for linear"),
        ({"x0": [1, 2, 3]}, "x0 has shape"),
    ],
    ids=str,
)
def test_bad_settings(settings, cause):
    with pytest.raises(InputError, match=cause):
        daskfeas.solve(ConvexProblem([FINE], (0, 1), variables=2), **settings)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ConvexProblem([FINE, np.eye(2)]), r"constraints\[1\] must be a function"),
        (lambda: ConvexProblem([convex.balls([0, 0], 1)], variables=3), "has 2 variables"),
        (lambda: ConvexProblem([FINE], ([0, 2], 1)), "variable 1 cross"),
        (lambda: ConvexProblem([LinearProblem([[1]], bounds=(2, 3))], (0, 1)), "cross"),
        (lambda: ConvexProblem([FINE], [(0, 1)] * 3), "one pair"),
        (lambda: ConvexProblem([FINE], (0, 1)), "number of variables is unknown"),
    ],
)
def test_bad_problems(make, cause):
    with pytest.raises(InputError, match=cause):
        daskfeas.solve(make())


@pytest.mark.parametrize("method", METHODS)
def test_no_constraints_and_no_freedom(method):
    assert daskfeas.solve(ConvexProblem([], ([0, 0], 1)), method=method).success
    for x, status in (0.2, "feasible"), (0.5, "infeasible"):
        assert daskfeas.solve(ConvexProblem(FINE, ([x, x], x)), method=method).status == status
