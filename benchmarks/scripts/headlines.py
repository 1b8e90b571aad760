"""Each of our methods beside the peer that it is meant to beat, or loses to."""

import tomllib
from pathlib import Path

import pandas as pd

from harness.reports.summary import shifted_geometric_mean

STUDIES = Path(__file__).parents[1] / "studies"
# The study, its title, our method, the peer, and whether the README shows the line.
_PAIRS = [
    ("nu-svm", "ν-SVM, 1e-3", "euler-bb", "libsvm", True),
    ("nu-svm", "ν-SVM, 1e-3", "euler-bb", "onedal", True),
    ("linear-svm", "Linear SVM", "dual-coordinates", "liblinear", True),
    ("linear-svm", "Linear SVM", "implicit-euler", "liblinear", False),
    ("linear-svm", "Linear SVM", "euler-bb", "liblinear", False),
    ("lasso", "Lasso", "coordinate-descent", "sklearn-lasso", True),
    ("lasso", "Lasso", "coordinate-descent", "celer", True),
    ("lasso", "Lasso", "coordinate-descent", "skglm", True),
    ("lasso", "Lasso", "fista", "sklearn-lasso", False),
    ("restoration-bounded", "Deblurring 1024², bounded", "implicit-euler", "lbfgsb", False),
    ("restoration-bounded", "Deblurring 1024², bounded", "euler-bb", "lbfgsb", True),
    ("large-lp", "Large LPs", "barrier-pc", "highs-ipm", True),
    ("large-lp", "Large LPs", "implicit-euler", "highs-ipm", False),
    ("large-lp", "Large LPs", "pdhg", "highs-pdlp", False),
    ("netlib", "Netlib LPs", "barrier-pc", "highs", True),
    ("netlib", "Netlib LPs", "barrier-pc", "piqp", False),
    ("netlib", "Netlib LPs", "pdhg", "highs-pdlp", True),
    ("netlib", "Netlib LPs", "implicit-euler", "highs", False),
    ("netlib", "Netlib LPs", "euler-bb", "highs", True),
    ("maros-meszaros", "Maros-Mészáros QPs", "barrier-pc", "piqp", True),
    ("maros-meszaros", "Maros-Mészáros QPs", "barrier-pc", "clarabel", False),
    ("maros-meszaros", "Maros-Mészáros QPs", "implicit-euler", "piqp", False),
    ("pursuit", "Basis pursuit, n = 1,024", "barrier-pc", "spgl1", True),
    ("pursuit", "Basis pursuit, n = 1,024", "barrier-pc", "barrier-pc:precondition=false", False),
    ("pursuit-large", "Basis pursuit, n = 65,536", "barrier-pc", "spgl1", True),
    ("cutest", "CUTEst, to 100 variables", "implicit-euler", "slsqp", True),
    ("cutest", "CUTEst, to 100 variables", "implicit-euler", "ipopt", True),
    ("cutest", "CUTEst, to 100 variables", "implicit-euler", "trust-constr", False),
    ("nonlinear", "800 nonlinear constraints", "hopfield", "slsqp", False),
]


def headlines(results: Path, brief: bool = False) -> pd.DataFrame:
    """From each study's published table of runs."""
    lines = []
    for study, title, ours, peer, is_shown in _PAIRS:
        if brief and not is_shown:
            continue
        limit = tomllib.loads((STUDIES / f"{study}.toml").read_text()).get("time_limit", 60)
        race = pd.read_csv(results / study / "runs.csv").rename(columns={"case": "instance"})
        own, theirs = (_runs(race, method, limit) for method in (ours, peer))
        ratio = shifted_geometric_mean(theirs.charged) / shifted_geometric_mean(own.charged)
        # A ratio to the time limit alone would say nothing.
        verdict = _pace(ratio) if theirs.solved.any() else "the only one to pass"
        if 0 < (both := own.solved & theirs.solved).sum() < len(own):
            means = [shifted_geometric_mean(runs.charged[both]) for runs in (theirs, own)]
            verdict += f"; {_pace(means[0] / means[1])} on the {both.sum()} that both solve"
        work = title if brief else f"[{title}]({study})"
        lines.append([work, _standing(own), _standing(theirs), verdict, _worst(own, theirs)])
    return pd.DataFrame(lines, columns=["Work", "Our method", "Peer", "Ours is", "Worst input"])


def in_readme() -> dict[str, set[str]]:
    """The methods of each study that the README's table shows."""
    shown: dict[str, set[str]] = {}
    for study, _, ours, peer, is_shown in _PAIRS:
        if is_shown:
            shown.setdefault(study, set()).update((ours, peer))
    return shown


def _runs(race: pd.DataFrame, method: str, limit: float) -> pd.DataFrame:
    own = race[race.method == method].sort_values(["instance", "problem"], ignore_index=True)
    solved = own.status == "solved"
    return own.assign(solved=solved, charged=own.seconds.where(solved, limit))


def _standing(runs: pd.DataFrame) -> str:
    count = f"{runs.solved.sum()} of {len(runs)}, " * (len(runs) > 1 or not runs.solved.all())
    return f"`{runs.method[0]}`: {count}{shifted_geometric_mean(runs.charged):.3g} s"


def _worst(own: pd.DataFrame, theirs: pd.DataFrame) -> str:
    ratios = theirs.charged / own.charged
    if len(own) == 1:
        return ""
    lost = theirs.solved & ~own.solved
    at = int((ratios.where(lost) if lost.any() else ratios).argmin())
    name = own.instance[at]
    if (own.instance == name).sum() > 1:  # one example under several options
        name += f" ({own.problem[at].rpartition('=')[2]})"
    if not own.solved[at]:
        more = f"; {lost.sum()} such in all" * int(lost.sum() > 1)
        return f"{name}: **not solved**; the peer takes {theirs.charged[at]:.2g} s{more}"
    return f"{name}: {_pace(ratios[at])}"


def _pace(ratio: float) -> str:
    return f"{ratio:.1f}× faster" if ratio >= 1 else f"**{1 / ratio:.1f}× slower**"
