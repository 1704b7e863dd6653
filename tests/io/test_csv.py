import pytest

from daskfeas.core.errors import InputError
from daskfeas.io.reading import read


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        ("1.5,2\n-3,4000", None, None),
        ("  1.5 ,\t2 \n\n,\n -3, 4e3,\n", None, None),
        ("1,5;2\r\n-3;4000,000\r\n", None, None),
        ("sep=;\n1,500;2\n\N{MINUS SIGN}3,0;4000", None, None),
        ('"1,5","2"\n"-3","4000"', None, None),
        ("# saved in 2024\n  1.5   2\n -3     4D3\n", None, None),
        ("1,5\t2\r-3\t4000\r", None, None),
        ("Plan, final, new; checked\n\nx 1,y\n1.5,2\n-3,4000", None, ("x 1", "y")),
        ("Plan for 2024\n1.5,2\n-3,4000", None, None),
        ("a,1.5,2\nb,-3,4000", ("a", "b"), None),
        ("item|x|y\na|1.5|2\nb|-3|4000", ("a", "b"), ("x", "y")),
        ('"x" "y"\n"a" 1.5 2\n"b" -3 4000', ("a", "b"), ("x", "y")),
        (",0,1\n0,1.5,2\n1,-3,4000", ("0", "1"), ("0", "1")),
    ],
)
def test_dialects(saved, text, rows, columns):
    problem = read(saved("m.csv", text))
    assert problem.A.toarray().tolist() == [[1.5, 2], [-3, 4000]]
    assert (problem.row_names, problem.column_names) == (rows, columns)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3\n", "line 2: expected 2 cells.*decimal commas"),
        ("1,2x\n3,4\n", "line 1: '2x' is not a number"),
        ("1x,2\n3,4\n", "line 2: the first column mixes numbers with '1x'"),
        ("1,2\n#N/A,4\n", "line 2: '#N/A' is not a number"),
        ("1,,3\n4,5,6\n", "line 1: a cell is empty"),
        (",2,3\n4,5,6\n", "line 1: a cell is empty"),
        ("1,2\n3,NaN\n", "line 2: 'NaN' is not a number"),
        ("1,234;2\n3;4\n", "line 1: '1,234' is ambiguous"),
        ("1,5;2\n1.234;4\n", "line 2: '1.234' is ambiguous"),
        ("x,y,z\n1,2\n", "line 2: 2 cells, but the header has 3"),
        ("item,x,y\na,n/a,n/a\nb,1,2\n", "line 2: 'n/a' is not a number"),
        ("row,x\na,\nb,1\n", "line 2: 1 cells, but the header has 2"),
        ('"1,200.5"\n3\n', "line 1: '1,200.5' is ambiguous"),
        ("only,words\n", "there are no rows of numbers"),
    ],
)
def test_faults(saved, text, message):
    with pytest.raises(InputError, match=f"m.csv: {message}"):
        read(saved("m.csv", text))


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n2\ninf\n",
        "1.5,2,inf",
        "upper limit\n1.5\n2\nInf\n",
        "b;\n1,5;\n2;\ninf;\n",
        "row;b\nblend;inf\nlabour;1,5\ndemand;2\n",
        "demand,blend,labour\n2,inf,1.5\n",
    ],
)
def test_vectors(samples, saved, text):
    problem = read(samples / "plan.csv", upper=saved("b.csv", text))
    assert problem.upper.tolist() == [1.5, 2, float("inf")]


def test_a_column_that_could_be_two_is_refused_with_the_cause(samples, saved):
    with pytest.raises(InputError, match=r"b\.csv: .*3 x 2.*decimal"):
        read(samples / "plan.csv", upper=saved("b.csv", "1,5\n2,5\n3,5\n"))
