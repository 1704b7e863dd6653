import csv
import sys
from math import inf

import pytest

from daskfeas.core.errors import InputError, ModelWarning
from daskfeas.io.reading import read

pytest.importorskip("highspy")
HEAD = "min\n obj: x + [ x^2 ] / 2\nst\n first: x >= 1\n"


def test_sample(samples, numbers):
    problem = read(samples / "plan.lp")
    assert numbers(problem) == [
        [[2.5, 12], [1, 1], [1, -0.25]],
        *([-inf, 30, 0], [1200.5, inf, 0]),
        *([0, -inf], [90, inf]),
    ]
    assert problem.row_names == ("labour", "demand", "blend")
    assert "objective is ignored" in problem.notes[0]


def test_discrete_variables_are_relaxed_to_their_hull(saved, numbers):
    text = HEAD + " 1e-10 y + 1e16 z <= 1\nbounds\n 2 <= y <= 5\n z free\nbin\n z\nsemi\n y\nend"
    with pytest.warns(ModelWarning, match="relaxed for 1 variable") as caught:
        problem = read(saved("m.lp", text))
    assert len(caught) == 2
    assert problem.row_names == ("first", "r1")
    assert numbers(problem)[0][1] == [0, 1e-10, 1e16]
    assert numbers(problem)[3:] == [[0, 0, 0], [inf, 5, 1]]


@pytest.mark.parametrize(
    ("tail", "message"),
    [
        (" q: x +\n [ x * y ] <= 1\nend", "line 6: the quadratic constraint 'q' is"),
        (" [ x^2 ] <= 1\nend", "line 5: the quadratic constraint is"),
        (" i: b = 1 -> x <= 1\nend", "line 5: the indicator constraint 'i' is"),
        ("sos\n s: S1:: x:1 y:2\nend", "line 6: the SOS constraint 's' is"),
        ("general constraints\n g: y = MAX ( x , 1 )\nend", "line 6: the general constraint 'g'"),
        (" c: x + 3 <= 4\nend", "line 5: .*constant on the left"),
        (" c: x + 1e-14 y <= 4\nend", ".*1e-14"),
        (" c: x y <= 4\nend", "line 5: .*found `y`"),
        (" c: x <= 4\n", "line 5: .*end of file"),
    ],
)
def test_nothing_is_dropped(saved, tail, message):
    with pytest.raises(InputError, match=f"m.lp: {message}"):
        read(saved("m.lp", HEAD + tail))


def test_missing_highspy_names_the_extra(samples, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(InputError, match=r"daskfeas\[lp\]"):
        read(samples / "plan.lp")


@pytest.mark.filterwarnings("ignore::daskfeas.core.errors.ModelWarning")
def test_public_models(data):
    with (data / "index.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["file"].endswith(".lp") and row["rows"]]
    assert len(rows) == 6
    for row in rows:
        A = read(data / row["file"]).A
        assert (*A.shape, A.nnz) == tuple(int(row[key]) for key in ("rows", "cols", "nnz"))
    with pytest.raises(InputError, match="line 19: the quadratic constraint 'CON5'"):
        read(data / "mps_forms/moi_model1_tricky.lp")
