"""`harness reproduce`: its rules, and that no table is left out."""

import json
import re

import numpy as np
import pytest
from support import cli_rows
from typer.testing import CliRunner

import harness
from harness.cli.main import app
from harness.experiments.claims import experiments, listed
from harness.experiments.studies import Studies
from harness.experiments.verdicts import ruling

# From the papers' captions: how many tables each chapter has.
TABLES = {
    "ferreira": {"1.": 2, "5.": 7, "6.": 9},
    "berci": {"2.": 15, "3.": 19, "4.": 6},
    "dadauto": {"": 6},
    "kikuchi": {"": 4},
}
RATIO, GAP = {"ours": "a.steps", "over": "b.steps"}, {"ours": "a.error", "minus": "b.error"}
NOISE = np.array([-1, 1, -0.5, 0.5, 0])


@pytest.mark.parametrize(
    ("claim", "each", "verdict"),
    [
        (RATIO | {"paper": 1.9}, [1.7], "holds"),
        (RATIO | {"paper": 1.9}, [1.2], "holds in direction only"),
        (RATIO | {"paper": 1.9}, [14], "holds in direction only"),
        (RATIO | {"paper": 1.9}, [0.9], "does not hold"),
        (RATIO | {"paper": 1.0}, [0.7], "does not hold"),
        (RATIO | {"paper": "more", "ours": "a.seconds"}, [1.05], "does not hold"),
        (GAP | {"paper": -10.41}, NOISE, "does not hold"),
        (GAP | {"paper": -2.57}, NOISE + 2.57, "does not hold"),
        (GAP | {"paper": -2.57}, NOISE - 2, "holds"),
        (GAP | {"paper": -0.44}, NOISE, "cannot be checked"),
        (GAP | {"paper": -0.44}, 0 * NOISE, "does not hold"),
        (RATIO | {"paper": 1.9, "substituted": "a photograph"}, [0.9], "differs on our input"),
        (RATIO | {"paper": 1.9, "substituted": "a photograph"}, [1.7], "holds"),
        ({"paper": 12.01, "spread": True}, 15.6 + NOISE / 3, "does not hold"),
        ({"paper": 12.01, "spread": True}, 15.6 + 3 * NOISE, "holds"),
    ],
)
def test_a_verdict_follows_from_the_papers_figure(claim, each, verdict):
    assert ruling(claim, np.mean(each), np.array(each, float))[0] == verdict


def test_a_claim_on_another_photograph_names_it_and_is_never_refuted():
    for claim in listed(experiments()["ferreira-restoration"], "claims"):
        verdict, why = ruling(claim, np.nan, np.array([np.nan]))
        assert (verdict, "photograph" in why) == ("differs on our input", True)


@pytest.mark.parametrize("author", TABLES)
def test_every_numbered_table_has_a_row(author):
    named = set()
    for name, entries in experiments().items():
        for claim in listed(entries, "claims") if name.startswith(author) else ():
            for run in re.findall(r"Tables? ((?:[\d.]+(?:, | and | to )?)+)", claim["says"]):
                named |= {*re.findall(r"[\d.]+", run)}
                for chapter, first, last in re.findall(r"(\d\.)(\d+) to \d\.(\d+)", run):
                    named |= {f"{chapter}{k}" for k in range(int(first), int(last) + 1)}
    assert {f"{c}{k + 1}" for c, count in TABLES[author].items() for k in range(count)} <= named


def test_every_study_that_a_claim_names_has_a_method_that_exists():
    for entries in experiments().values():
        studies = Studies(entries, None, None, None)
        for claim in (*listed(entries, "claims"), *listed(entries, "findings")):
            names = [claim[role] for role in ("ours", "over", "minus") if role in claim]
            for name in names + [f"{other}.field" for other in claim.get("beside", {}).values()]:
                assert harness.find_method(studies.method(name, claim).partition(" on ")[0])


@pytest.mark.slow
def test_the_worked_examples_run_as_printed_and_are_drawn(tmp_path, monkeypatch):
    # With longer steps, which the sliding motion's time does not depend on.
    printed = json.dumps(experiments()["ferreira-examples"])
    whole = json.loads(printed.replace("step=1e-5", "step=1e-3").replace("step=1e-6", "step=4e-6"))
    claims = [claim for claim in whole["claims"] if claim["says"].startswith("Theorem 3.")]
    part = whole | {"claims": claims, "findings": [], "figures": {"qp": whole["figures"]["qp"]}}
    monkeypatch.setattr(
        "harness.experiments.claims.experiments", lambda: {"ferreira-examples": part}
    )
    call = ["reproduce", "ferreira-examples", f"--out={tmp_path}", "--format=json"]
    rows = json.loads(CliRunner().invoke(app, call, catch_exceptions=False).stdout)
    (times,) = [[row["ours"] for row in rows if row["claim"].startswith("Theorem 3.6")]]
    assert times == pytest.approx([0.2035 / gain for gain in (0.3, 1, 10)], rel=0.02)
    (weak,) = [row for row in rows if row["claim"].startswith("Theorem 3.5")]
    assert (weak["verdict"], weak["method"][:16]) == ("does not hold", "euler:flow=relay")
    assert (tmp_path / "figures" / "ferreira-examples-qp.pdf").stat().st_size > 10_000


def test_a_missing_file_is_named():
    rows = cli_rows("reproduce", "ferreira-linear-svm")
    assert {row["verdict"] for row in rows} == {"cannot be checked"}
    assert "iris.data" in rows[2]["why"]
