"""Figures and tables for a paper."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from stores import HOSTILE, record, store

import harness
from harness.reports.canvas import Canvas
from harness.reports.runs import load_runs
from harness.reports.sections import Section
from harness.reports.styles import style_of
from harness.reports.sweep_figures import sweep_figures

TRACE = {"seconds": [1e-5, 0.02, 3], "error": [40, 1e-15, 1e-3]}


def test_a_sweep_of_n_fits_its_exponent_and_comes_in_every_format(tmp_path):
    records = [
        record("random", method, 1e-6 * n**power, problem=f"kwta:n={n}")
        for n in (1000, 10, 100)
        for method, power in (("a", 1), ("b", 1.5))
    ]
    harness.report(store(tmp_path, records))
    files = {path.suffix: path for path in tmp_path.glob("figures/sweep-seconds-against-n*")}
    starts = {suffix: path.read_bytes()[:4] for suffix, path in files.items()}
    assert starts == {".pdf": b"%PDF", ".png": b"\x89PNG", ".svg": b"<?xm", ".csv": b"seri"}
    data = pd.read_csv(files[".csv"])
    assert data.n.tolist() == [10, 100, 1000] * 2
    assert data.exponent.tolist() == pytest.approx([1] * 3 + [1.5] * 3)
    assert "exponent 1.50" in files[".svg"].read_text()
    assert pd.read_csv(tmp_path / "tables" / "runs.csv").n.tolist() == [
        1000,
        1000,
        10,
        10,
        100,
        100,
    ]


def test_two_swept_values_make_a_map_and_a_failure_has_no_time(tmp_path):
    records = [
        record(
            "d",
            f"m:gain={g}",
            g if g < 9 else None,
            problem=f"p:nu={nu}",
            metrics={"cv_error": nu / g},
        )
        for nu in (0.1, 0.2)
        for g in (1, 2, 9)
    ]
    figures = {
        chart.title: Canvas(chart).data
        for chart in sweep_figures(load_runs(store(tmp_path, records)))
    }
    cells = figures["Sweep map: cv_error, m, d (p)"]
    assert cells.cv_error.tolist() == pytest.approx((cells.nu / cells.gain).tolist())
    assert len(cells) == 6
    assert figures["Sweep: seconds against gain, d (p)"].gain.tolist() == [1, 2] * 2


def test_tolerances_are_a_sweep_too(tmp_path):
    records = [record("d", "m", 1 / tol**0.5, settings={"tol": tol}) for tol in (1e-2, 1e-4)]
    (canvas,) = map(Canvas, sweep_figures(load_runs(store(tmp_path, records))))
    assert canvas.data[["tol", "seconds"]].to_numpy().tolist() == [[1e-4, 100], [1e-2, 10]]


def test_a_method_looks_the_same_in_every_report_and_differs_in_grey(tmp_path):
    def line(folder, methods):
        harness.report(store(tmp_path / folder, [record("p", m, 1, trace=TRACE) for m in methods]))
        svg = next((tmp_path / folder).glob("figures/convergence*.svg")).read_text()
        return re.search(rf'id="part{len(methods) - 1}">.*?style="(.*?)"', svg, re.S)[1]

    assert line("alone", ["mine:k=1"]) == line("crowded", ["euler", "highs", "mine:k=1"])
    ours = [plugin.name for plugin in harness.plugins() if plugin.kind != "problem"]
    assert len({style_of(name)[1:] for name in ours}) == len(ours)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e8])
def test_axes_cover_the_data(tmp_path, unit):
    trace = TRACE | {"seconds": [unit * seconds for seconds in TRACE["seconds"]]}
    records = [record(p, m, unit * k, trace=trace) for k, p in enumerate("pq", 1) for m in "ab"]
    section = Section("", load_runs(store(tmp_path, records)))
    for canvas in map(Canvas, (*section.convergence(), *section.curves())):
        views = (canvas.axes.get_xlim(), canvas.axes.get_ylim())
        for values, view in zip(canvas.data.to_numpy().T[1:], views, strict=True):
            assert min(view) <= np.min(values) <= np.max(values) <= max(view), canvas.title


def test_tables_have_no_markers_for_missing_values_and_enough_digits(tmp_path):
    records = [
        record("p", "a", 1, objective=-464.75314286, iterations=5),
        record("p", "b", None),
        record("q", "a", 1, objective=1000000002.25, metrics={"objective_scale": 2}),
    ]
    harness.report(store(tmp_path, records))
    for suffix, mark in (("md", " "), ("tex", "$")):
        text = (tmp_path / "tables" / f"runs.{suffix}").read_text()
        assert f"{mark}-464.7531{mark}" in text
        assert f"{mark}1000000002.25{mark}" in text
        assert not re.search(r"NA\b|nan|None", text)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(tmp_path):
    names = [HOSTILE, "[ν‖λ‖ São 表 50% #1 ~^&", *map(str, range(3000))]
    harness.report(
        store(tmp_path, [record(name, "*a", None, reason=name, error=-1e-7) for name in names])
    )
    body = "\n\n".join(rf"\input{{tables/{name}.tex}}" for name in ("runs", "summary"))
    page = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "paper.tex").write_text(page)
    call = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-800:]
