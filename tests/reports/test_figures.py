"""Control over figures and tables, and figures that agree with the tables."""

import json
import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image
from stores import record, store
from support import SMALL_MPS, cli, write

import harness
from harness.reports import lettering
from harness.reports.runs import load_runs
from harness.studies.layout import short_labels

TRACE = {"seconds": [1e-3, 0.5, 1], "error": [40, 1e-2, 1e-7]}
FLOWS = {"input": "example:thesis", "problem": "qp", "methods": ["primal-dual", "projection"]}


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def gains(folder):
    records = [
        record(
            "q",
            f"m:gain={gain}",
            1 / gain if gain > 1 else None,
            objective=gain,
            error=1 / gain,
            settings={"tol": tol},
            trace=TRACE,
        )
        for gain in (1, 10, 100, 1000, 10000)
        for tol in (1e-3, 1e-6)
    ]
    return store(folder, records)


def test_a_trace_and_settling_times_are_drawn_on_the_callers_axes():
    left, right = Figure().subplots(1, 2)
    rows = harness.trace(**FLOWS, until=5, figure=left, labels=["PD", "Projection"])
    own = rows[rows.method == "primal-dual"]
    np.testing.assert_array_equal(left.lines[0].get_xydata(), own[["t", "distance"]])
    left.axhline(1, label="bound")
    assert [text.get_text() for text in left.legend().texts] == ["PD", "Projection", "bound"]
    times = harness.settle(**FLOWS, tol=[1e-2, 1e-4], figure=right, yscale="log")
    assert sorted(right.lines[0].get_ydata()) == sorted(times.settling_time[:2])
    assert (left.get_yscale(), right.get_yscale()) == ("log", "log")


@pytest.mark.parametrize(("size", "panels"), [(None, None), ("88x60mm", "error"), ((3.5, 6), None)])
def test_the_error_panel_has_ticks_that_do_not_overprint(size, panels):
    harness.trace(**FLOWS, until=150, figure=(figure := Figure()), size=size, panels=panels)
    figure.draw_without_rendering()
    (axes,) = (each for each in figure.axes if each.get_label() == (panels or "distance"))
    boxes = [label.get_window_extent() for label in axes.get_yticklabels()]
    assert len(boxes) >= (4 if panels else 3)  # by default three errors share the height
    assert not any(one.overlaps(other) for one, other in pairwise(boxes))
    assert axes.get_position().height + 1e-9 >= max(
        a.get_position().height for a in figure.axes if a.get_label() != "plane"
    )


def test_a_study_file_gives_labels_and_a_size_to_its_report_and_its_trace(tmp_path):
    text = 'inputs = ["example:thesis"]\nproblems = ["qp"]\nout = "runs"\n'
    text += 'methods = ["adams:flow=primal-dual", "rk2-pid:flow=primal-dual"]\n'
    harness.compare(study=(study := write(tmp_path, "study.toml", text)))
    text += 'labels = ["Adams", "RK2"]\n[figure]\nsize = [3.5, 2.5]\nxscale = "linear"\ntitle = ""'
    harness.compare(study=write(tmp_path, "study.toml", text))
    figure = harness.figures(tmp_path / "runs")["convergence-thesis-qp"]
    assert legend_of(figure)[:2] == ["Adams", "RK2"]
    assert ([*figure.get_size_inches()], figure.axes[0].get_xscale()) == ([3.5, 2.5], "linear")
    call = [
        "--study",
        study,
        "--until=3",
        "--panels=error",
        "--size=4x2",
        "--figure",
        tmp_path / "t.png",
    ]
    assert cli("trace", *call).returncode == 0
    assert Image.open(tmp_path / "t.png").size == (1200, 600)


def test_labels_by_turn_by_name_and_over_a_sweep():
    names, written = ["m:g=1", "m:g=2", "peer"], ["m:g=[1,2]", "peer"]
    assert short_labels(["γ={g}", "P"], names, written) == {
        "m:g=1": "γ=1",
        "m:g=2": "γ=2",
        "peer": "P",
    }
    assert short_labels({"m:g=[1,2]": "M"}, names) == {"m:g=1": "M, g=1", "m:g=2": "M, g=2"}
    assert short_labels(["m:g=1=k=1"], names) == {"m:g=1": "k=1"}
    for wrong in (["one"], {"m:g=1": "peer"}):
        with pytest.raises(harness.InputError):
            short_labels(wrong, names, written)


def test_no_two_methods_of_a_figure_share_a_colour_dashes_or_a_marker(tmp_path):
    records = [record("p", f"mine:k={k}", 1, trace=TRACE) for k in range(11)]
    axes = Figure().subplots()
    harness.figures(store(tmp_path, records)).draw("convergence-p-lp", axes)
    looks = [
        (a.get_color(), str(a._unscaled_dash_pattern), a.get_marker()) for a in axes.lines[:11]
    ]
    assert [len({*each}) for each in zip(*looks, strict=True)] == [11] * 3


def test_a_sweep_writes_few_figures_and_the_rest_on_request(tmp_path):
    harness.report(gains(tmp_path), draw="sweep-objective-against-g*")
    names = {path.stem for path in tmp_path.glob("figures/*.pdf")}
    assert names == {
        *("convergence-q-lp", "convergence-q-lp-2", "sweep-map-seconds-m-q-lp"),
        *(f"sweep-{name}-against-gain-q-lp" for name in ("seconds", "error", "objective")),
    }
    assert names < {*harness.figures(tmp_path)}
    with pytest.raises(harness.InputError, match="no figure's name matches"):
        harness.report(tmp_path, figures=0, draw="absent")


def test_a_map_marks_unsolved_cells_and_frames_none_of_them(tmp_path):
    figures = harness.figures(
        gains(tmp_path), labels={"m:gain=[1,10,100,1000,10000]": "M γ={gain}"}
    )
    for quantity, framed in (("objective", []), ("seconds", ["0.0001"] * 2)):
        texts = figures[f"sweep-map-{quantity}-m-q-lp"].axes[0].texts
        assert [text.get_text() for text in texts if text.get_bbox_patch()] == framed
        assert sum("unsolved" in text.get_text() for text in texts) == 2
    lines = legend_of(figures["sweep-seconds-against-gain-q-lp"])
    assert lines == ["M, tol=0.001", "M, tol=1e-06", "not solved"]


def test_latex_has_the_chosen_columns_no_empty_ones_and_mathematics(tmp_path):
    records = [record("1e3", "a", 1, error=2.5e-7, metrics={"my_gap": 1e-9, "atoms": 3})]
    harness.report(store(tmp_path, records), columns="case,error,my_gap,reason,atoms", figures=0)
    lines = (tmp_path / "tables" / "runs.tex").read_text().splitlines()
    assert lines[2] == r"case & error & my\_gap & atoms \\"
    assert lines[4] == r"1e3 & $2.5\times10^{-7}$ & $10^{-9}$ & $3$ \\"
    with pytest.raises(harness.InputError, match="my_gap"):
        harness.report(tmp_path, columns=["mygap"])


def test_a_character_that_the_font_lacks_gets_another_font_or_a_warning(tmp_path):
    lettering._warn_once.cache_clear()
    records = [record("p", name, 1, trace=TRACE) for name in ("ℊ𝒜", "\U00013000\U0010fffd")]
    with pytest.warns(harness.HarnessWarning, match="no font") as heard:
        figure = harness.figures(store(tmp_path, records))["convergence-p-lp"]
    assert "𝒜" not in str(heard[0].message)
    assert len(figure.legends[0].texts[0].get_fontfamily()) > 1


def test_each_curve_runs_forwards_and_ends_at_its_rows_time(tmp_path):
    rows = harness.compare("example:random", "qp", ["euler-bb", "osqp", "scs"], out=tmp_path)
    stored = [json.loads(line)["trace"] for line in (tmp_path / "runs.jsonl").open()]
    assert [trace["seconds"][-1] for trace in stored] == pytest.approx(rows.seconds, rel=1e-3)
    old = {"seconds": [5, 9, 3, 4], "error": [1, 0.1, 1e-7, 1e-8], "checked": [1, 1, 0, 1]}
    store(
        tmp_path / "old",
        [record("p", "a", 2, trace=old, tol=1e-6, metrics={"seconds_range": [1, 4]})],
    )
    runs = pd.concat([load_runs(tmp_path), load_runs(tmp_path / "old")])
    for trace, seconds in zip(runs.trace, runs.seconds, strict=True):
        assert (np.diff(trace["seconds"]) >= 0).all()
        assert trace["seconds"][trace["error"] <= 1e-6][0] == pytest.approx(seconds, rel=1e-3)


def test_a_method_that_solved_nothing_gets_no_ratio(tmp_path):
    page = harness.report(store(tmp_path, [record("p", "a", 1), record("p", "b", None)]), figures=0)
    assert "a solved 1 of 1, and b 0. 1 of the 2 methods solved nothing." in page.read_text()


def test_an_unreadable_input_is_named_and_charged_to_no_method(tmp_path):
    texts = {"one.mps": SMALL_MPS, "two.mps": SMALL_MPS + "\n", "bad.mps": "NAME\nROWS\n Q\n"}
    files = [*(write(tmp_path, *pair) for pair in texts.items()), tmp_path / "absent.mps"]
    done = cli("compare", *files, "-p", "lp", "-m", "barrier-pc", "--out", tmp_path / "runs")
    assert re.search(
        r"barrier-pc +2 of 2 .*\n.*\nLeft out, since it could not be read: bad, absent", done.stdout
    )
    page = harness.report(tmp_path / "runs", figures=0).read_text()
    assert "barrier-pc solved 2 of 2" in page
    assert re.findall(r">(\w+) could not be read", page) == ["absent", "bad"]
    harness.compare(
        [write(tmp_path, "bad.mps", SMALL_MPS + "\n\n")], "lp", "barrier-pc", out=tmp_path / "runs"
    )
    assert "bad could not" not in harness.report(tmp_path / "runs", figures=0).read_text()
