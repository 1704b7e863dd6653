import os
import threading

import numpy as np
import pytest

import daskfeas
from benchmarks.convex_problems import conic, thin
from daskfeas import ConvexProblem, InputError
from tests.convex.checks import assert_proof, ball, by_model
from tests.support import scheduler_tasks


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("auto", {"blocks": 2}),
        ("auto", {"blocks": 3, "interior": True}),
        ("long-step", {"blocks": 2}),
        ("analytic-center", {"blocks": 3}),
        ("rectangular", {"blocks": 2, "test_points": 3, "max_iterations": 5}),
    ],
    ids=str,
)
def test_a_cluster_gives_the_same_iterates_as_threads(client, method, settings):
    problem = ConvexProblem([conic(60, 6, 0, slack=(0, 0.3)).family()], (-4, 4))
    here = daskfeas.solve(problem, method=method, client=False, **settings)
    there = daskfeas.solve(problem, method=method, client=client, **settings)
    assert here.iterations > 2
    assert (there.status, there.iterations) == (here.status, here.iterations)
    np.testing.assert_array_equal(there.x, here.x)


def test_persisted_families_stay_on_the_workers(client):
    model = conic(5000, 500, 0, squared=True)
    problem = ConvexProblem([model.family()]).persist(client, blocks=2)
    kept = set(scheduler_tasks(client))
    assert all(kept & set(keys) for keys in client.has_what().values())
    for x0 in 0, 1:
        assert model.values(daskfeas.solve(problem, x0=x0).x).max() <= 1e-6
        assert kept <= set(scheduler_tasks(client))


def test_functions_are_evaluated_on_every_worker_and_never_here(client, tmp_path):
    def signed(function):
        return lambda x: ((tmp_path / str(os.getpid())).touch(), function(x))[1]

    model = thin(3, 0)
    problem = model.problem(list(map(signed, model.functions))).persist(client)
    assert model.values(daskfeas.solve(problem).x).max() <= 1e-6
    assert {int(file.name) for file in tmp_path.iterdir()} == set(client.run(os.getpid).values())


def test_a_proof_from_a_cluster(client):
    model = conic(40, 4, 0, slack=(-1, 0.5))
    problem = ConvexProblem([model.family()], (-4, 4))
    result = daskfeas.solve(problem, method="analytic-center", client=client)
    assert_proof(problem, result, by_model(model))


@pytest.mark.parametrize("method", ["long-step", "analytic-center"])
def test_an_error_on_a_worker_names_its_constraint(client, method):
    problem = ConvexProblem([ball([0, 0], 1), lambda x: 1 / 0], (0, 1), variables=2)
    with pytest.raises(InputError, match=r"constraints\[1\] raised ZeroDivisionError"):
        daskfeas.solve(problem, method=method, client=client)


def test_a_function_that_cannot_be_sent_is_named(client):
    lock = threading.Lock()
    problem = ConvexProblem([lambda x: (lock.locked() - 1, x)], variables=1)
    with pytest.raises(InputError, match=r"constraints\[0\] cannot be sent"):
        daskfeas.solve(problem, client=client)
    assert daskfeas.solve(problem, client=False).success
