"""Two methods are compared on what they share, and every output gives the same figures."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from stores import record, store
from support import ROOT, cli

import harness
from benchmarks.scripts.headlines import compared, headlines, published_race
from benchmarks.scripts.results import markdown
from harness.cli.summaries import print_summary
from harness.measuring.results import Row
from harness.reports import wording
from harness.reports.races import Race, entries_of

RESULTS = ROOT / "results"


def race_of(records):
    return Race(entries_of(map(Row.from_record, records)), 9.99)


def headlines_of(folder, records):
    page = harness.report(store(folder, records), figures=0).read_text()
    return [*map(html.unescape, re.findall(r'class="headline">.*?<span>(.*?)</span>', page))]


@pytest.mark.parametrize("study", ["maros-meszaros", "netlib"])
def test_the_published_runs_against_a_plain_calculation(study):
    runs = pd.read_csv(RESULTS / study / "runs.csv").query("status == 'solved'")
    times = runs.pivot(index="case", columns="method", values="seconds")
    ratios = (times["barrier-pc"] / times["piqp"]).dropna()
    low, high = stats.bootstrap(
        [ratios], stats.gmean, method="percentile", rng=0
    ).confidence_interval
    pair = published_race(RESULTS, study).pair("barrier-pc", "piqp")
    assert pair.ratio.estimate == pytest.approx(stats.gmean(ratios))
    assert pair.ratio[1:] == pytest.approx((low, high), rel=0.04)
    assert (pair.faster[0], len(pair.timed)) == ((ratios < 1).sum(), len(ratios))


def test_the_terminal_the_page_and_the_readme_agree(tmp_path, capsys):
    table = headlines(RESULTS, brief=True)
    assert markdown(table) in (ROOT / "README.md").read_text() and len(table) <= 10
    page = harness.report(RESULTS / "headline", out=tmp_path, figures=0).read_text()
    records = [*map(json.loads, (RESULTS / "headline/runs.jsonl").read_text().splitlines())]
    for line in table.to_dict("records"):
        methods = {line["Ours"].strip("`"), line["Peer"].strip("`")}
        pace = re.match(r"\W*([\d.]+)× \w+\W* \((.*?)\)", line["Ours is (95% interval)"])
        studies = ({r["study"] for r in records if r["method"] == method} for method in methods)
        study = min(set.intersection(*studies))
        own = [r for r in records if r["study"] == study and r["method"] in methods]
        print_summary("", compared(map(Row.from_record, own)), 10)
        printed = capsys.readouterr().out
        assert re.search(rf"{pace[1]}× \w+ than \S+ \(95% interval: {pace[2]}\)", printed)
        counts = r"solved (\d+) of (\d+), and \S+ (\d+)"
        solved, of, theirs = re.search(counts, printed).groups()
        both_solved, _, declined = line["Solved by each"].partition("; declined ")
        declined_counts = {*declined.split(" and ")} - {"", "0"}
        assert declined_counts == {*re.findall(r"declined (\d+)\s+more", printed)}
        assert both_solved in (
            f"{solved} and {theirs} of {of}",
            f"{theirs} and {solved} of {of}",
        )
        cells = rf"<td>{solved} and {theirs} of {of}<td>[^<]*(<td>)?{pace[1]}× \w+<td>{pace[2]}<"
        assert re.search(cells, page), line


@pytest.mark.parametrize("seed", range(20))
def test_runs_of_one_method_on_other_instances_change_no_pair(seed):
    rng = np.random.default_rng(seed)

    def runs(method, names):
        for name in names:
            time = float(10 ** rng.uniform(-5, 1)) if rng.random() < 0.8 else None
            yield record(name, method, time)

    shared = [f"shared{k}" for k in range(rng.integers(5, 50))]
    records = [run for method in "abc" for run in runs(method, shared)]
    for run in rng.choice(records, 3):
        run["status"] = "unsupported"
    more = [*records, *runs(str(rng.choice([*"abc"])), [f"other{k}" for k in range(9)])]
    before, after = race_of(records), race_of(rng.permutation(more))
    for names in ("ab", "bc", "ca"):
        pair = before.pair(*names)
        assert wording.pair_record(pair) == pytest.approx(
            wording.pair_record(after.pair(*names)), nan_ok=True
        )
        if pair.ratio:
            estimate, low, high = before.pair(*names[::-1]).ratio
            assert pair.ratio == pytest.approx((1 / estimate, 1 / high, 1 / low))


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_the_winner_is_judged_on_the_shared_instances_alone(tmp_path, scale):
    times = {
        "flow": {"easy1": 1, "easy2": 1, "easy3": 1, "p": 280, "q": 700},
        "simplex": {"p": 10, "q": 25, "hard": 90_000},
    }
    records = [record(k, m, scale * t) for m, own in times.items() for k, t in own.items()]
    (headline,) = headlines_of(tmp_path, records)
    assert headline.startswith("simplex solved 2 of 2 that both were run on, and flow 2.")
    assert "simplex is 28× faster than flow" in headline
    figure = harness.figures(tmp_path)["performance-profile-lp"]
    assert {line.get_ydata()[-1] for line in figure.axes[0].lines} == {1.0}
    assert "on 2 shared instances" in [text.get_text() for text in figure.legends[0].texts]


def test_a_declined_run_counts_for_neither():
    records = [record(name, "all", time) for name, time in zip("abc", (1.0, 1.0, 9.0), strict=True)]
    records += [record("a", "some", 2.0), record("b", "some", 2.0)]
    race = race_of([*records, record("c", "some", None, status="unsupported")])
    assert "all solved 2 of 2, and some 2" in (headline := wording.headline(race))
    assert "some declined 1 more" in headline
    assert [each.shifted_mean for each in race.standings] == pytest.approx([1, 2])


def test_other_time_limits_and_other_starts_are_kept_apart(tmp_path):
    records = [record("a", "m", 2.0), record("a", "never", None, settings={"time_limit": 0.01})]
    assert headlines_of(tmp_path, records) == ["m solved 1 of 1, in 2 s.", wording.NO_ANSWER]
    starts = [{}, {"draw": 0}, {"start": [1.0]}, {"start": [1 + 1e-9]}]
    records = [record("a", "m", 2.0, settings=start) for start in starts]
    assert headlines_of(tmp_path, records) == ["m solved 4 of 4, in 2 s."]


def test_a_sweep_is_headlined_by_all_its_values_and_a_near_tie_by_no_factor(tmp_path):
    records = [
        record("a", method, time, problem=f"kwta:n={n}")
        for n, times in ((1, (1.0, 1.01)), (2, (2.0, 2.01)))
        for method, time in zip("xy", times, strict=True)
    ]
    (headline,) = headlines_of(tmp_path, records)
    assert headline.startswith("x solved 2 of 2, and y 2. On the 2 that both solved, x is tied")


def test_a_loop_in_python_is_also_compared_by_evaluations():
    call = ["compare", "example:thesis", "-p", "lp", "-m", "euler-bb"]
    printed = cli(*call, "-m", "euler-bb:compiled=false").stdout
    assert re.search(r"euler-bb:compiled=false's loop runs in Python.*; in evaluations", printed)


def test_a_method_that_ignores_the_start_says_so():
    methods = ["highs", "barrier-pc", "euler-bb"]
    rows = harness.compare("example:thesis", "lp", methods, starts=1)
    assert [each.get("start_ignored") for each in rows.metrics] == [True, True, None]


def test_a_complementarity_problem_has_a_picture(tmp_path):
    harness.compare("example:lcp", "vi", out=tmp_path, methods="fischer-burmeister")
    assert json.loads((tmp_path / "runs.jsonl").read_text())["picture"]
