"""Programs as PuLP, HiGHS and SciPy write them."""

import numpy as np
import pulp
import pytest
from disguises import known_program
from scipy import sparse
from scipy.io import savemat
from support import SMALL_MPS, write, written_by_highs

import harness
from harness import InputError, read_program

pytestmark = pytest.mark.filterwarnings(
    "ignore::harness.HarnessWarning", "ignore::DeprecationWarning"
)


@pytest.mark.parametrize("name", ["plan.lp", "plan.mps", "stated.mps", "plan.txt"])
def test_pulps_maximisation(tmp_path, name):
    """By hand: x = 4 leaves y = −1; z stays 0, and e1 goes to its bound."""
    plan = pulp.LpProblem("plan", pulp.LpMaximize)
    x, y = pulp.LpVariable("route_(1,_2)", 0, 4), pulp.LpVariable("max")
    z, e1 = pulp.LpVariable("z", cat="Binary"), pulp.LpVariable("e1", -2, 5, cat="Integer")
    many = [pulp.LpVariable(f"a_long_name_{k}", 1, 2) for k in range(20)]
    plan += 3 * x + 2 * y - z + e1 - pulp.lpSum(many)
    plan += x + y <= 3
    plan += x - 1e-7 * y + pulp.lpSum(many) >= -3, "st"
    if name.endswith("mps"):
        plan.writeMPS(tmp_path / name, with_objsense=name == "stated.mps")
    else:
        plan.writeLP(tmp_path / name)
    result = harness.solve(tmp_path / name, "lp:relax=true")
    assert result.objective == pytest.approx(12 - 2 + 5 - 20, abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_highss_lp_files(tmp_path, seed):
    arrays, optimum = known_program(np.random.default_rng(seed), "solved", seed % 2)
    program = harness.Program.from_arrays(arrays | {"constant": -2.5})
    result = harness.solve(written_by_highs(program, tmp_path / "a.lp"))
    assert result.problem == ["lp", "qp"][seed % 2]
    assert result.objective == pytest.approx(optimum - 2.5, rel=1e-5, abs=1e-5)


def test_every_form_of_row_and_bound(tmp_path):
    text = """\\* a comment *\\
    MINIMIZE
     cost: 2x[1,2] - 1e1 y + 7 - [ 2 y ^2 + 4 x[1,2] * gen ] / 2 \\ a note
    s.t.
     -1 <= x[1,2] + y
        + 3 <= 4
     1st: 5 >= - y - -gen
     none: >= -2
     end : y = 1.5
    Bounds
     -inf <= y <= -2
     gen free
     3 >= x[1,2]
    end
    """
    program = read_program(write(tmp_path, "a.lp", text))
    assert (program.names, program.c.tolist()) == (["x[1,2]", "y", "gen"], [2, -10, 0])
    assert program.hessian.toarray().tolist() == [[0, 0, -2], [0, -2, 0], [-2, 0, 0]]
    assert program.matrix.toarray().tolist() == [[1, 1, 0], [0, -1, 1], [0, 0, 0], [0, 1, 0]]
    assert program.row_lower.tolist() == [-4, -np.inf, -np.inf, 1.5] and program.constant == 7
    assert program.row_upper.tolist() == [1, 5, 2, 1.5]
    assert [*program.lower, *program.upper] == [0, -np.inf, -np.inf, 3, -2, np.inf]


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("c: x + y <= 4\n", "ends before End"),
        ("c: x y <= 4\nEnd", "line 3: expected .* not 'y'"),
        ("c: x <= 4 y\n + y >= 1\nEnd", "line 3: expected the end of the constraint"),
        ("c: x <= y\nEnd", "line 3: expected a number"),
        ("c: x + [ x^2 ] <= 4\nEnd", "quadratic constraints"),
        ("c: x = 1 -> y <= 4\nEnd", "indicator"),
        ("c: 1 <= x >= 4\nEnd", "same way"),
        ("c: x <= 4\nSOS\n s: S1:: x:1\nEnd", "section SOS"),
        ("c: x <= 4\nEnd\nx >= 1", "line 5: 'x' follows End"),
    ],
)
def test_bad_lp_files(tmp_path, rest, message):
    with pytest.raises(InputError, match=message):
        read_program(write(tmp_path, "a.lp", f"min x + y\nst\n{rest}"))


@pytest.mark.parametrize(
    "rest", ["BOUNDS\n UP b x 1\nENDATA", " UP b x 1", "Regards", "QUADOBJ\n x x 1"]
)
def test_text_after_endata_is_not_dropped(tmp_path, rest):
    assert read_program(write(tmp_path, "a.mps", SMALL_MPS + "* a comment\n")).c.size == 2
    with pytest.raises(InputError, match=r"line 1[34]: .*ENDATA"):
        read_program(write(tmp_path, "a.mps", SMALL_MPS + rest))


def test_objsense_outranks_the_comment(tmp_path):
    text = "*SENSE:Maximize\n" + SMALL_MPS.replace("ROWS", "OBJSENSE\n MIN\nROWS")
    assert not read_program(write(tmp_path, "a.mps", text)).maximize


@pytest.mark.parametrize("style", ["sparse", "dense", "triangle", "compressed", "linear"])
def test_scipys_matlab_files(tmp_path, style):
    arrays, optimum = known_program(np.random.default_rng(1), "solved", style != "linear")
    layout = np.array if style == "dense" else sparse.csc_matrix
    variables = {
        "P": layout(np.triu(arrays["Q"]) if style == "triangle" else arrays["Q"]),
        "q": arrays["c"],
        "r": np.uint8(3),
        "A": layout(np.vstack([arrays["A"], np.eye(arrays["c"].size)])),
        "l": np.append(arrays["row_lower"], arrays["lower"]).clip(-1e20),
        "u": np.append(arrays["row_upper"], arrays["upper"]),
    }
    savemat(path := tmp_path / "a.mat", variables, do_compression=style == "compressed")
    assert harness.solve(path).objective == pytest.approx(optimum + 3, rel=1e-5)
    assert read_program(path).lower.tolist() == arrays["lower"].tolist()


def test_bad_matlab_files(tmp_path, monkeypatch):
    savemat(path := tmp_path / "a.mat", {"c": np.zeros(10**5)}, do_compression=True)
    with pytest.raises(InputError, match=r"a program has real q, A, l and u.* not c"):
        read_program(path)
    with pytest.raises(InputError, match="cut or damaged"):
        read_program(write(tmp_path, "cut.mat", path.read_bytes()[:140]))
    monkeypatch.setenv("HARNESS_MAX_BYTES", "1e4")
    with pytest.raises(InputError, match="HARNESS_MAX_BYTES"):
        read_program(path)
