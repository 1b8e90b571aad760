import bz2
import gzip

import highspy
import numpy as np
import pytest
from scipy import sparse
from support import DATA, SMALL_MPS, needs_data, write

from harness import HarnessWarning, InputError, InputFile, is_convex, read_mps

INF = np.inf


def read(tmp_path, text, relax=False):
    return read_mps(write(tmp_path, "model.mps", text), relax=relax)


def with_section(text):
    return SMALL_MPS.replace("ENDATA", f"{text}\nENDATA")


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(SMALL_MPS.encode()),
        bz2.compress(SMALL_MPS.encode()),
        SMALL_MPS.encode("utf-8-sig"),
        SMALL_MPS.encode("utf-16"),
        SMALL_MPS.encode("utf-16-be"),
        ("* café\n" + SMALL_MPS).encode("cp1252"),
        SMALL_MPS.replace("\n", "\r\n"),
        SMALL_MPS.replace(" ", "\t"),
        SMALL_MPS.replace("\n ", "\n"),
        SMALL_MPS.lower(),
        SMALL_MPS.replace(" rhs limit", " limit").replace("UP b", "UP"),
        SMALL_MPS.replace("limit 4", "limit 0.4D1 $ a comment"),
    ],
    ids=range(12),
)
def test_however_it_was_saved(tmp_path, content):
    path = write(tmp_path, "model", content)
    assert InputFile(path).kind == "mps"
    program = read_mps(path)
    assert (program.c.tolist(), program.matrix.toarray().tolist()) == ([-1, -2], [[1, 1]])
    assert (program.row_upper.tolist(), program.upper.tolist()) == ([4], [INF, 3])


def test_fixed_format_allows_spaces_in_names(tmp_path):
    lines = ["ROWS", " N  my cost", " G  row 1", "COLUMNS"]
    lines += [f"    {'col 1':10}{'my cost':10}{2:<15}{'row 1':10}5", "ENDATA"]
    program = read(tmp_path, "\n".join(lines))
    assert (program.names, program.c[0], program.matrix[0, 0]) == (["col 1"], 2, 5)


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [("L", 3, (1, 4)), ("L", -3, (1, 4)), ("G", -3, (4, 7)), ("E", 3, (4, 7)), ("E", -3, (1, 4))],
)
def test_ranges(tmp_path, kind, width, limits):
    text = with_section(f"RANGES\n r limit {width}").replace(" L limit", f" {kind} limit")
    program = read(tmp_path, text)
    assert (program.row_lower[0], program.row_upper[0]) == limits


@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
@pytest.mark.parametrize(
    ("bound", "limits"),
    [
        ("LO b x -2", (-2, INF)),
        ("UP b x -2", (-INF, -2)),
        ("UP b x 1e30", (0, INF)),
        ("FX b x 2", (2, 2)),
        ("FR b x", (-INF, INF)),
        ("MI b x", (-INF, INF)),
        ("PL b x", (0, INF)),
        ("BV b x", (0, 1)),
        ("LI b x 2", (2, INF)),
        ("UI b x 2", (0, 2)),
        ("SC b x 5\n LO b x 2", (0, 5)),
    ],
)
def test_bounds(tmp_path, bound, limits):
    program = read(tmp_path, with_section(f" {bound}"), relax=True)
    assert (program.lower[0], program.upper[0]) == limits


def test_sense_constant_and_integer_markers(tmp_path):
    text = SMALL_MPS.replace("ROWS", "OBJSENSE\n MAX\nROWS").replace("limit 4", "limit 4 cost 2.5")
    text = text.replace(" y cost", " m 'MARKER' 'INTORG'\n y cost")
    with pytest.warns(HarnessWarning, match="relaxation"):
        program = read(tmp_path, text, relax=True)
    assert (program.maximize, program.constant) == (True, -2.5)


@pytest.mark.parametrize("section", ["QUADOBJ\n x x 2\n x y 1", "QMATRIX\n x x 2\n x y 1\n y x 1"])
def test_quadratic_sections(tmp_path, section):
    path = write(tmp_path, "model.mps", with_section(section))
    assert InputFile(path).kind == "qps"
    assert read_mps(path).hessian.toarray().tolist() == [[2, 1], [1, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SMALL_MPS.replace("-2", "-2x"), "line 7: '-2x' is not a number"),
        (SMALL_MPS.replace("-2", "NaN"), "line 7: NaN"),
        (SMALL_MPS.replace("-2", "inf"), "line 7: a coefficient must be finite"),
        (SMALL_MPS.replace("y cost", "y price"), "line 7: unknown row 'price'"),
        (SMALL_MPS.replace("b y", "b z"), "line 11: unknown column 'z'"),
        (SMALL_MPS[:-7], "ends before ENDATA"),
        (SMALL_MPS[:68], "ends before ENDATA"),
        (with_section("SOS\n S1 s 1"), "line 12: section SOS is not supported"),
        (with_section("QCMATRIX limit\n x x 1"), "section QCMATRIX is not supported"),
        (with_section("QUADOBJ\n x y 1\n y x 1"), "one triangle"),
        ("", "empty"),
        (gzip.compress(SMALL_MPS.encode())[:40], "cut or damaged"),
    ],
    ids=range(12),
)
def test_bad_files_name_the_line_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"model.mps.*{message}"):
        read(tmp_path, content)


@pytest.mark.slow
@needs_data
@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
def test_maros_meszaros_agrees_with_highspy_and_counts_as_convex(tmp_path):
    paths = sorted((DATA / "maros-meszaros").glob("*.gz"))
    assert len(paths) == 85
    for path in paths:
        ours = read_mps(path)
        assert is_convex(ours.hessian), path.name
        if path.name.startswith("DPKLO1"):  # highspy misreads it
            continue
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("small_matrix_value", 1e-12)
        highs.readModel(str(write(tmp_path, "peer.mps", gzip.decompress(path.read_bytes()))))
        model = highs.getModel()
        lp, a, q = model.lp_, model.lp_.a_matrix_, model.hessian_
        matrix = sparse.csc_array((a.value_, a.index_, a.start_), ours.matrix.shape)
        half = sparse.csc_array((q.value_, q.index_, q.start_), ours.hessian.shape)
        assert abs(matrix - ours.matrix).max() <= 1e-12, path.name
        assert abs(sparse.tril(half) - sparse.tril(ours.hessian)).max() <= 1e-12, path.name
        theirs = [lp.col_cost_, lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_]
        mine = [ours.c, ours.lower, ours.upper, ours.row_lower, ours.row_upper]
        np.testing.assert_allclose(np.concatenate(mine), np.concatenate(theirs), err_msg=path.name)
        assert ours.constant == lp.offset_
