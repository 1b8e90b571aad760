"""Ranks that each hold a share of the input give the serial answer."""

import gzip
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import PIL.Image
import pytest
from scipy import io, sparse

import harness

RNG = np.random.default_rng(0)
POINTS = RNG.normal(size=(150, 3)).round(3)
LABELS = np.where(POINTS @ [1, -2, 0.5] + RNG.normal(size=150) > 0, 1, -1)
ROWS = [",".join(map(str, row)) for row in POINTS]
LIBSVM = "".join(f"{y} 1:{a} 2:{b} 3:{c}\n" for y, (a, b, c) in zip(LABELS, POINTS, strict=True))
BOX = "Minimize\n x + 2 y\nSubject To\n a: x + y >= {}\nBounds\n x <= 1\n y <= 3\nEnd\n"
TEXTS = {
    "train.svm": LIBSVM,
    "two.svm": "1 1:1\n-1 2:1\n",
    "train.csv": "a,b,c,town,kind\n"
    + "".join(f"{r},t{k // 60},k{y}\n" for k, (r, y) in enumerate(zip(ROWS, LABELS, strict=True))),
    "three.csv": "a,b,c,kind\n" + "".join(f"{row},k{k // 50}\n" for k, row in enumerate(ROWS)),
    "fit.csv": "a,b,y\n" + "\n".join(ROWS),
    "short.csv": "1,2\n1,4\n",
    "one-row.lp": BOX.format(2),
    "infeasible.lp": BOX.format(5),
    "unbounded.lp": "Maximize\n x\nSubject To\n a: x - y <= 1\nEnd\n",
    "curved.lp": "Minimize\n - x + [ 2 x^2 + 2 x * y + 4 y^2 ] / 2\nSubject To\n x + y >= 2\nEnd\n",
}
CASES = [
    ("train.svm", "linear-svm:split=0.8", "euler-bb"),
    ("train.svm.gz", "linear-svm:scale=standard", "implicit-euler"),
    ("two.svm", "linear-svm", "euler-bb"),
    ("train.csv", "linear-svm:folds=2", "euler-bb"),
    ("three.csv", "linear-svm", "implicit-euler"),
    ("train.svm", "linear-svm", "euler:flow=inertial"),
    ("fit.csv", "linear-system", "euler-bb"),
    ("fit.csv", "linear-system:norm=2", "euler-bb"),
    ("short.csv", "linear-system:norm=2", "euler"),
    ("matrix.mtx", "linear-system:rhs=b.txt", "pdhg"),
    ("one-row.lp", "lp", "euler-bb"),
    ("one-row.lp", "lp:form=standard", "pdhg"),
    ("infeasible.lp", "lp", "pdhg"),
    ("unbounded.lp", "lp", "pdhg"),
    ("curved.lp", "qp", "euler:flow=primal-dual"),
    (None, "lp:n=30", "pdhg"),
    (None, "qp:n=12", "euler-bb"),
    (None, "kwta:n=20", "euler-bb"),
    ("grey.npy", "restoration:degrade=true,psf=motion,psf_size=5,lam=auto", "euler-bb"),
    ("colour.png", "restoration:degrade=true,psf_size=4,boundary=periodic,lam=1", "euler-bb"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shares")
    for name, text in TEXTS.items():
        (folder / name).write_text(text)
    (folder / "train.svm.gz").write_bytes(gzip.compress(LIBSVM.encode()))
    io.mmwrite(folder / "matrix.mtx", sparse.coo_array(POINTS[:20] * (POINTS[:20] > 0)))
    np.savetxt(folder / "b.txt", POINTS[20:40, 0])
    pixels = np.random.default_rng(1).integers(0, 256, (17, 9, 3), dtype=np.uint8)
    np.save(folder / "grey.npy", pixels[..., 0])
    PIL.Image.fromarray(pixels).save(folder / "colour.png")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield folder


@pytest.fixture(scope="module")
def serial(folder):
    return [harness.solve(*case, tol=1e-7) for case in CASES]


@pytest.fixture(scope="module")
def serial_steps(folder):
    return {
        case: harness.solve(*case).x
        for name in ("train.svm", "two.svm")
        for flow in ("layer", "relay")
        for case in [(name, "linear-svm", f"euler:flow={flow},gain=2,step=1e-4,steps=60")]
    }


@pytest.fixture(scope="module", params=[3, 2])
def ranks(request, serial, serial_steps):
    """Groups the tests by their number of ranks, since each change starts new processes."""
    return request.param


def test_shares_give_the_serial_answer(serial, ranks):
    for case, expected in zip(CASES, serial, strict=True):
        found = harness.solve(*case, tol=1e-7, ranks=ranks, time_limit=30)
        assert found.status == expected.status, (case, found.reason)
        assert found.status in ("solved", "infeasible", "unbounded"), case
        if found.status == "solved":
            assert found.objective == pytest.approx(expected.objective, rel=1e-5), case
            reach = 2e-3 * np.abs(expected.x).max()
            np.testing.assert_allclose(found.x, expected.x, atol=reach, err_msg=str(case))
        for name in {"train_error", "test_error", "cv_error", "isnr_db"} & {*expected.metrics}:
            assert found.metrics[name] == pytest.approx(expected.metrics[name], 1e-3), case


def test_the_thesis_s_parallel_svm_takes_the_serial_steps(serial_steps, ranks):
    for case, x in serial_steps.items():
        assert np.abs(x).max() > 1e-3
        np.testing.assert_allclose(harness.solve(*case, ranks=ranks).x, x, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize(
    ("name", "problem", "text", "line"),
    [
        ("bad.svm", "linear-svm", LIBSVM + "1 2:x\n" + "1 1:1\n", 151),
        ("bad.csv", "linear-system", TEXTS["fit.csv"] + "\n1,oops,3\n1,2,3\n", 152),
        ("bad.lp", "lp", "Minimize\n x\nSubject To\n x >= >= 1\nEnd\n", 4),
    ],
)
def test_a_bad_line_keeps_its_number(folder, name, problem, text, line):
    Path(name).write_text(text)
    with pytest.raises(harness.InputError, match=f"line {line}"):
        harness.solve(name, problem, "euler-bb", ranks=2)


@dataclass(frozen=True)
class Counting:
    """Reports how many nonzeros each rank was given."""

    name: ClassVar[str] = "counting"
    distributed: ClassVar[bool] = True

    def solve(self, model, settings):
        matrix = model.rows.operator.as_stored()
        team = matrix.team if matrix.team.size > 1 else model.spread.rows
        counts = team.everyone(matrix.csr.nnz)
        yield harness.Candidate(np.zeros(model.size), metrics={"counts": counts})


@pytest.mark.parametrize(
    ("name", "problem", "nonzeros"),
    [("train.svm", "linear-svm", 600), ("fit.csv", "linear-system", 300), ("one-row.lp", "lp", 2)],
)
def test_each_rank_has_about_half(folder, name, problem, nonzeros):
    counts = harness.solve(name, problem, Counting(), ranks=2).metrics["counts"]
    assert counts == pytest.approx([nonzeros / 2] * 2, rel=0.05)
