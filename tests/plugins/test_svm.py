import numpy as np
import openpyxl
import pytest
from sklearn.datasets import dump_svmlight_file, make_classification
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC, LinearSVC, NuSVC
from support import DATA, needs_data, write

import harness

X, Y = make_classification(120, 5, flip_y=0.1, random_state=0)
SIGNS = 2.0 * Y - 1
UCI = DATA / "uci"
PIMA = UCI / "pima-indians-diabetes.csv"
TABLE = "size,colour,label\n" + "".join(
    f"{k / 4},{'red' if k % 3 else 'blue'},{'yes' if k % 7 < 3 else 'no'}\n" for k in range(24)
)


def test_the_linear_svm_is_scikit_learns():
    peer = LinearSVC(C=2.5, tol=1e-10).fit(X, Y)
    result = harness.solve((X, Y), "linear-svm", tol=1e-12)
    np.testing.assert_allclose(result.x, np.append(peer.coef_, peer.intercept_), atol=1e-5)
    assert result.metrics["train_error"] == pytest.approx(1 - peer.score(X, Y))


def test_the_nu_svm_predicts_as_scikit_learn_does():
    peer = NuSVC(nu=0.4, gamma=0.3, tol=1e-8).fit(X[:90], Y[:90])
    result = harness.solve((X[:90], Y[:90], X[90:], Y[90:]), "nu-svm:nu=0.4,gamma=0.3", tol=1e-9)
    values = rbf_kernel(X, X[:90], 0.3) @ (SIGNS[:90] * result.x) + result.metrics["bias"]
    scale = np.abs(peer.dual_coef_).sum() / 36
    np.testing.assert_allclose(scale * values, peer.decision_function(X), atol=1e-4)
    assert result.metrics["test_error"] == pytest.approx(1 - peer.score(X[90:], Y[90:]))


@pytest.mark.parametrize(
    ("form", "method"), [("quadratic", "cholesky"), ("quadratic", "euler-bb"), ("l1", "euler-bb")]
)
def test_the_ls_svm_solves_its_system(form, method):
    q = rbf_kernel(X, gamma=0.3) * np.outer(SIGNS, SIGNS) + np.eye(120) / 10
    expected = np.linalg.solve(np.block([[q, SIGNS[:, None]], [SIGNS, 0]]), [1] * 120 + [0])
    result = harness.solve((X, Y), f"ls-svm:gamma=0.3,form={form}", method, tol=1e-9)
    np.testing.assert_allclose([*result.x, result.metrics["bias"]], expected, atol=1e-5)


@pytest.mark.parametrize("spec", ["ls-svm:n=2500", "nu-svm:n=2500,gamma=2,memory=0.004"])
def test_single_precision_storage_still_reaches_a_tight_tolerance(spec):
    assert harness.solve(problem=spec, method="euler-bb", tol=1e-8, threads=2).status == "solved"


@pytest.mark.parametrize(
    "options",
    [
        "agents=4",
        "agents=5,graph=complete",
        "agents=7,graph=random",
        "agents=3,batches=3",
        "agents=2,deal=ordered",
    ],
)
def test_agents_reach_the_central_svm(options):
    order = np.argsort(Y)  # so that an agent dealt a run of rows holds one class only
    peer = SVC(kernel="linear", tol=1e-9).fit(X, Y)
    result = harness.solve((X[order], Y[order]), f"admm-svm:{options}")
    assert result.status == "solved"
    np.testing.assert_allclose(result.x, np.append(peer.coef_, peer.intercept_), atol=2e-3)
    assert result.metrics["central_error"] == pytest.approx(1 - peer.score(X, Y))


@pytest.mark.slow
def test_agents_learn_the_chessboard_that_none_can_alone():
    spec = "admm-svm:kernel=rbf,scale=standard,gamma=2,C=4,penalty=8,rounds=150,n=1280"
    metrics = harness.solve(problem=spec).metrics
    assert max(metrics["agent_errors"]) < metrics["central_error"] + 0.03 < 0.1
    assert metrics["alone_error"] > 0.4


@pytest.mark.parametrize("method", ["scipy-cg", "scipy-pcg"])
def test_a_library_that_cannot_solve_an_agents_problem_says_so(method):
    assert harness.solve(None, "admm-svm", method, time_limit=3).status == "unsupported"


def test_the_stop_rule_ends_the_rounds():
    assert "stop rule" in harness.solve(problem="admm-svm:epsilon=0.1").reason


@pytest.mark.parametrize(
    "content",
    [
        TABLE.replace("yes", " YES.", 3).replace("red", "Red ", 2),
        ("A title\n" + TABLE.replace(",", ";").replace(".", ",")).encode("utf-16"),
        TABLE.partition("\n")[2].replace(",", " "),
        TABLE + "?,red,no\n1.5,,yes\n",
    ],
    ids=range(4),
)
@pytest.mark.filterwarnings("ignore:.*dropped 2 rows")
def test_a_table_however_it_was_saved(tmp_path, content):
    clean = harness.solve(write(tmp_path, "clean.csv", TABLE))
    assert clean.solution.names == ["size", "colour=blue", "colour=red", "bias"]
    np.testing.assert_allclose(harness.solve(write(tmp_path, "other.txt", content)).x, clean.x)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for line in TABLE.splitlines():
        book.active.append([None, *(float(c) if c[0].isdigit() else c for c in line.split(","))])
    book.save(tmp_path / "table.XLSX")
    clean = harness.solve(write(tmp_path, "clean.csv", TABLE))
    np.testing.assert_allclose(harness.solve(tmp_path / "table.XLSX").x, clean.x)


@pytest.mark.parametrize("zero_based", [False, True])
def test_libsvm_files(tmp_path, zero_based):
    dump_svmlight_file(
        X, SIGNS, str(tmp_path / "data"), zero_based=zero_based, comment="made up", query_id=Y
    )
    np.testing.assert_allclose(
        harness.solve(tmp_path / "data").x, harness.solve((X, Y), "linear-svm").x
    )


def test_scaling_is_fitted_on_the_training_rows(tmp_path):
    train, test = write(tmp_path, "a.csv", TABLE), write(tmp_path, "b.csv", TABLE + "99,green,no\n")
    np.testing.assert_allclose(
        harness.solve(train, f"linear-svm:test={test}").x, harness.solve(train).x
    )


@pytest.mark.parametrize(
    ("content", "spec", "message"),
    [
        (TABLE.replace("yes", "no"), "linear-svm", "one class only"),
        (TABLE, "linear-svm:label=0", r"classes \(.*too many; choose with classes="),
        (TABLE + "1,red,no\n", "nu-svm:nu=0.99", "the largest is 0.96"),
        (TABLE + "1,red\n", "linear-svm", "line 26: this row has 2 fields"),
        (TABLE.replace("0.75", "0.7x5"), "linear-svm", "line 5: '0.7x5'"),
        (TABLE, "linear-svm:test={other}", "it has 2 columns, and training had 3"),
        (TABLE, "linear-svm:label=lable", "did you mean 'label'"),
        (TABLE, "admm-svm:agents=30", "30 agents are more than the 24 rows"),
        (TABLE, "admm-svm:graph={other}", "disconnected"),
        ("1 1:2 x:3\n-1 1:1\n", "linear-svm", "line 1: expected index:value"),
    ],
    ids=range(10),
)
def test_bad_input(tmp_path, content, spec, message):
    other = write(tmp_path, "other.csv", "0,1\n2,3\n")
    with pytest.raises(harness.InputError, match=message):
        harness.solve(write(tmp_path, "data.txt", content), spec.format(other=other))


def test_a_matrix_that_cannot_fit_says_so():
    result = harness.solve(problem="ls-svm:n=400000", method="cholesky")
    assert "GB of memory" in result.reason


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("method", ["euler-bb", "implicit-euler"])
@pytest.mark.parametrize(
    ("file", "spec", "expected"),
    [
        ("ionosphere.csv", "linear-svm", 191.913788),
        ("sonar.csv", "linear-svm", 139.443539),
        (PIMA.name, "linear-svm", 1197.436976),
        ("ionosphere.csv", "nu-svm:nu=0.3,gamma=0.1", 50.949952),
        ("sonar.csv", "nu-svm:nu=0.3,gamma=0.1", 9.911786),
        ("ionosphere.csv", "ls-svm:gamma=0.1", -1.051110),
        ("sonar.csv", "ls-svm:gamma=0.1", 0.122355),
        (PIMA.name, "ls-svm:gamma=0.1", 0.227244),
        (PIMA.name, "admm-svm:scale=standard", 396.427654),
    ],
)
def test_reference_values(file, spec, expected, method):
    result = harness.solve(UCI / file, spec, method, time_limit=300)
    assert result.status == "solved"
    found = result.metrics["bias"] if spec.startswith("ls") else result.objective
    assert found == pytest.approx(expected, rel=2e-6, abs=1e-5)


@pytest.mark.slow
@needs_data
@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
def test_every_uci_file_works_as_it_is():
    rows = harness.compare(UCI, methods="implicit-euler")
    rows = rows[rows.instance != "iris"]  # its three classes need classes=
    assert list(zip(rows.problem, rows.status, strict=True)) == [("linear-svm", "solved")] * 11
    a9a = harness.solve(UCI / "a9a.gz", f"linear-svm:test={UCI / 'a9a.t.gz'}")
    assert (a9a.objective, a9a.metrics["test_error"]) == pytest.approx(
        (34351.296047, 0.1507), abs=1e-4
    )
    adult = harness.solve(UCI / "adult.data.gz", f"linear-svm:test={UCI / 'adult.test.gz'}")
    assert adult.metrics["test_error"] < 0.16
