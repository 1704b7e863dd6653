import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import daskfeas
from benchmarks.convex_problems import conic, thin
from daskfeas import ConvexProblem, InputError, LinearProblem, convex
from tests.convex.checks import CENTRES, CONVERGENT, METHODS, PROJECTIONS, as_oracle, ball, spied

VARIANTS = [
    *((method, {}) for method in CONVERGENT),
    ("long-step", {"weights": "equal"}),
    ("analytic-center", {"cuts": "single", "deep_cuts": False}),
    ("volumetric-center", {"step": "half-width"}),
    ("volumetric-center", {"step": "half-width", "deep_cuts": False}),
    ("ellipsoid", {"deep_cuts": False}),
    ("rectangular", {"step": "line-search"}),
    ("rectangular", {"test_points": 3}),
]


def path(model, **settings):
    """Return the result, and the points at which the first constraint was evaluated."""
    points, (first, *rest) = [], model.functions
    result = daskfeas.solve(model.problem([spied(first, points), *rest]), **settings)
    return result, np.array(points)


def violated(model, x):
    answers = [answer for function in model.functions if (answer := function(x))[0] > 0]
    return map(np.array, zip(*answers, strict=True))


@pytest.mark.parametrize(("method", "settings"), VARIANTS, ids=str)
def test_thin_non_smooth_intersections_are_solved(method, settings):
    for n in 2, 3, 5, 10, 20:
        model = thin(n, seed=100)
        result = daskfeas.solve(model.problem(), method=method, interior=True, **settings)
        assert result.status == "feasible", result.message
        assert model.values(result.x).max() < 0
        assert np.abs(result.x).max() < 1


@pytest.mark.parametrize("weights", ["equal", "proportional"])
def test_the_long_step_follows_3_30_and_3_26(weights):
    model = thin(4, 0)
    model.functions[1] = lambda x, f=model.functions[1]: tuple(9 * part for part in f(x))
    _, points = path(model, method="long-step", weights=weights, relaxation=0.8, max_iterations=1)
    values, normals = violated(model, points[0])
    shares = np.ones(len(values)) if weights == "equal" else values / np.square(normals).sum(axis=1)
    direction = shares @ normals
    np.testing.assert_allclose(
        points[1], -0.8 * (shares @ values) / (direction @ direction) * direction
    )


@pytest.mark.parametrize("compiled", [False, True])
def test_a_cyclic_sweep_projects_onto_each_violated_constraint_in_turn(compiled):
    centres = np.random.default_rng(0).standard_normal((6, 3)) + 4
    functions, x = [ball(centre, 1.5) for centre in centres], np.zeros(3)
    for function in functions:
        value, normal = function(x)
        x = x - 1.2 * max(value, 0) * normal
    problem = ConvexProblem([convex.balls(centres, 1.5)] if compiled else functions, variables=3)
    result = daskfeas.solve(problem, method="cyclic-subgradient", relaxation=1.2, max_iterations=1)
    np.testing.assert_allclose(result.x, x)


@given(st.integers(2, 8), st.integers(0, 2**32), st.sampled_from(["equal", "proportional"]))
def test_a_long_step_never_moves_away_from_a_solution(n, seed, weights):
    model = thin(n, seed)
    _, points = path(model, method="long-step", weights=weights, max_iterations=20)
    assert (np.diff(np.linalg.norm(points - model.centre, axis=1)) <= 1e-12).all()


@pytest.mark.parametrize("cuts", ["single", "multiple"])
@pytest.mark.parametrize("method", CENTRES[:2])
def test_the_second_test_point_is_the_centre_of_what_the_cuts_leave(method, cuts):
    model = thin(4, 0)
    _, points = path(model, method=method, cuts=cuts, deep_cuts=False, max_iterations=1)
    values, normals = violated(model, points[0])
    assert 1 < len(values) <= 5
    if cuts == "single":
        normals = normals[[np.argmax(values / np.linalg.norm(normals, axis=1))]]
    A, b = np.vstack([np.eye(4), -np.eye(4), normals]), np.r_[np.ones(8), np.zeros(len(normals))]
    centre = getattr(convex, method.replace("-", "_"))(A, b)
    np.testing.assert_allclose(points[1], centre, atol=0.06)


@pytest.mark.parametrize(("deep", "is_step"), [(False, True), (True, False)])
def test_the_half_width_step_falls_back_to_the_centre_outside_the_polytope(deep, is_step):
    points, normal = [], np.array([0.6, 0.8])
    problem = ConvexProblem([spied(ball(-0.9 * normal, 0.01), points)], (-1, 1), variables=2)
    settings = {"step": "half-width", "deep_cuts": deep, "max_iterations": 1}
    daskfeas.solve(problem, method="volumetric-center", **settings)
    A, b = np.vstack([np.eye(2), -np.eye(2), normal]), [1, 1, 1, 1, -0.89 if deep else 0]
    centre = convex.volumetric_center(A, b)
    scaled = A / (b - A @ centre)[:, None]
    half_width = np.linalg.eigvalsh(np.linalg.inv(scaled.T @ scaled))[0] ** 0.5
    np.testing.assert_allclose(points[1], -half_width * normal if is_step else centre, atol=0.03)


def test_the_primitive_method_solves_what_boxes_can_isolate_and_stalls_otherwise():
    settings = {"method": "rectangular-primitive", "deep_cuts": False}
    aligned = convex.norm_bounds(np.eye(3), [-0.2, -0.9, -0.6], 0.01, order=np.inf)
    result = daskfeas.solve(ConvexProblem([aligned], (0, 1)), **settings)
    assert np.abs(result.x - [0.2, 0.9, 0.6]).max() < 0.01
    result = daskfeas.solve(ConvexProblem([convex.balls([0.2, 0.2], 0.05)], (0, 1)), **settings)
    assert result.status == "stalled"
    assert "no longer move the centre" in result.message


def test_a_fixed_step_goes_its_fraction_of_the_way_to_the_edge():
    points = []
    problem = ConvexProblem([spied(ball([0.1, 0.3], 0.05), points)], (0, 1), variables=2)
    settings = {"step": "fixed", "relaxation": 0.5, "deep_cuts": False}
    assert daskfeas.solve(problem, method="rectangular", **settings).success
    np.testing.assert_allclose(points[1], [0.5 - 0.5 / 4, 0.5 - 0.25 / 4])


def test_several_test_points_make_one_iteration():
    one, _ = path(thin(10, 0), method="rectangular")
    several, points = path(thin(10, 0), method="rectangular", test_points=4)
    assert several.iterations < one.iterations
    assert several.iterations + 1 < len(points) == several.passes <= 4 * several.iterations + 1


def test_deep_and_multiple_cuts_each_save_evaluations():
    def steps(**settings):
        return path(thin(10, 0), method="analytic-center", **settings)[0].iterations

    assert steps() < steps(cuts="single") < steps(cuts="single", deep_cuts=False)


@pytest.mark.parametrize("deep", [False, True])
@pytest.mark.parametrize("method", CONVERGENT)
def test_a_separation_oracle_must_accept_the_point_whatever_the_tolerance(method, deep):
    model = thin(4, 2)
    result = daskfeas.solve(model.problem([as_oracle(model.worst, deep)]), method=method, tol=10)
    assert result.success
    assert model.values(result.x).max() <= 0


@pytest.mark.parametrize("method", ["auto", *PROJECTIONS])
def test_an_oracle_without_depths_or_bounds_is_followed_far_away(method):
    distant = ball([60, 0, -80], 0.5)
    result = daskfeas.solve(ConvexProblem([as_oracle(distant)]), x0=np.zeros(3), method=method)
    assert result.success
    assert distant(result.x)[0] <= 0


@pytest.mark.parametrize("method", METHODS)
def test_interior_points_are_the_default_of_chapter_4_and_an_option_elsewhere(method):
    problem = ConvexProblem([convex.half_spaces([1, 0], 0.25)], (0, 1))
    start = [0.25, 0]  # on the constraint and on a bound
    for interior in None, False, True:
        x = daskfeas.solve(problem, method=method, x0=start, interior=interior).x
        if interior or (interior is None and method not in ["auto", *PROJECTIONS]):
            assert 0 < x[0] < 0.25
            assert 0 < x[1] < 1
        else:
            np.testing.assert_allclose(x, start, atol=1e-12)


@pytest.mark.parametrize("method", CONVERGENT)
def test_equalities_and_fixed_variables(method):
    plane = LinearProblem(np.ones((1, 3)), lower=1, upper=1)
    problem = ConvexProblem([plane, convex.balls([0.6, 0, 0.8], 0.4)], ([-2, 0.1, -2], [2, 0.1, 2]))
    x = daskfeas.solve(problem, method=method, interior=False).x
    assert x[1] == 0.1
    assert abs(x.sum() - 1) <= 1e-6
    assert np.linalg.norm(x - [0.6, 0, 0.8]) <= 0.4 + 1e-6


@pytest.mark.parametrize("method", CONVERGENT)
def test_a_value_that_overflows_far_away_is_stepped_back_from(method):
    def steep(x):
        with np.errstate(over="ignore"):
            return np.cosh(x - 3).sum() - 2.1, np.sinh(x - 3)

    result = daskfeas.solve(ConvexProblem([steep], (-10, 1e4)), x0=[0, 1], method=method)
    assert result.success
    assert steep(result.x)[0] <= 1e-6


def test_auto_picks_by_dimension_and_kind():
    def methods(constraints, bounds=None, **settings):
        result = daskfeas.solve(ConvexProblem(constraints, bounds), **settings)
        assert result.success
        return result.methods

    few, many, large = thin(8, 0), thin(60, 0), conic(600, 300, 0, slack=(0, 0.01))
    box = -np.ones(8), np.ones(8)
    assert methods(few.functions, box) == ("analytic-center",)
    assert methods([as_oracle(few.worst)], box) == ("analytic-center",)
    assert methods(many.functions, x0=np.zeros(60))[:2] == ("long-step", "accelerated")
    assert methods([large.family()]) == ("cyclic-subgradient", "accelerated")
    assert methods([large.family()], blocks=4) == ("long-step", "accelerated")


def test_acceleration_helps():
    problem = ConvexProblem([conic(600, 300, 0, slack=(0, 0.01)).family()])
    fast = daskfeas.solve(problem, blocks=4)
    plain = daskfeas.solve(problem, method="long-step", max_iterations=3 * fast.iterations)
    assert fast.success
    assert plain.status == "iteration_limit"


@pytest.mark.parametrize("method", CONVERGENT)
def test_budgets_and_callbacks_return_the_best_point(method):
    model, seen = thin(10, 0, 1e-6), []
    limited = daskfeas.solve(model.problem(), method=method, max_iterations=3, callback=seen.append)
    assert (limited.status, limited.iterations) == ("iteration_limit", 3)
    assert [progress.iteration for progress in seen] == [0, 1, 2, 3]
    assert limited.max_violation == model.values(limited.x).max()
    assert limited.max_violation == min(progress.max_violation for progress in seen)
    assert daskfeas.solve(model.problem(), method=method, time_limit=0).status == "time_limit"
    stopped = daskfeas.solve(model.problem(), method=method, callback=lambda p: p.iteration == 2)
    assert (stopped.status, stopped.iterations) == ("interrupted", 2)


@pytest.mark.parametrize("method", ["long-step", "analytic-center"])
def test_ctrl_c_returns_the_best_point(method):
    model, points = thin(10, 0, 1e-6), []

    def impatient(x):
        if len(points) == 4:
            raise KeyboardInterrupt
        return model.worst(x)

    result = daskfeas.solve(model.problem([spied(impatient, points)]), method=method)
    assert result.status == "interrupted"
    assert result.max_violation == min(model.values(x).max() for x in points[:3])


@pytest.mark.parametrize("method", ["auto", "analytic-center"])
def test_a_checkpoint_resumes_only_its_own_problem(method, tmp_path):
    model, settings = conic(200, 20, 0, slack=(0, 0.01)), {"checkpoint": tmp_path / "run.npz"}
    problem = ConvexProblem([model.family()], (-5, 5))
    first = daskfeas.solve(problem, method=method, max_iterations=2, **settings)
    second = daskfeas.solve(problem, method=method, **settings)
    assert first.status == "iteration_limit"
    assert [p.max_violation for p in second.history[:3]] == [p.max_violation for p in first.history]
    assert model.values(second.x).max() <= 1e-6
    assert model.values(daskfeas.solve(problem, interior=True, **settings).x).max() < 0
    with pytest.raises(InputError, match="problem"):
        daskfeas.solve(ConvexProblem([model._replace(d=model.d - 1).family()], (-5, 5)), **settings)
    with pytest.raises(InputError, match="a function may change unseen"):
        daskfeas.solve(thin(2, 0).problem(), **settings)
