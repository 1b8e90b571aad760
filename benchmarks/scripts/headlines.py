"""Each of our methods beside the peer that it is meant to beat, or loses to."""

import tomllib
from pathlib import Path

import pandas as pd

from harness.reports.summary import shifted_geometric_mean

_STUDIES = Path(__file__).parents[1] / "studies"
# The study, its title, our method, the peer, and whether the README shows the line.
_PAIRS = [
    ("nu-svm", "ν-SVM on a9a, 1e-3", "euler-bb", "libsvm", True),
    ("nu-svm", "ν-SVM on a9a, 1e-3", "euler-bb", "onedal", True),
    ("linear-svm", "Linear SVM on a9a", "implicit-euler", "liblinear", True),
    ("linear-svm", "Linear SVM on a9a", "euler-bb", "liblinear", False),
    ("restoration", "Deblurring 1024²", "implicit-euler", "scipy-cg", False),
    ("restoration", "Deblurring 1024²", "implicit-euler", "scipy-pcg", True),
    ("restoration-bounded", "Deblurring 1024², bounded", "implicit-euler", "lbfgsb", False),
    ("restoration-bounded", "Deblurring 1024², bounded", "euler-bb", "lbfgsb", True),
    ("netlib", "Netlib LPs", "barrier-pc", "highs", True),
    ("netlib", "Netlib LPs", "barrier-pc", "piqp", False),
    ("netlib", "Netlib LPs", "pdhg", "highs-pdlp", True),
    ("netlib", "Netlib LPs", "implicit-euler", "highs", False),
    ("netlib", "Netlib LPs", "euler-bb", "highs", True),
    ("maros-meszaros", "Maros-Mészáros QPs", "barrier-pc", "piqp", True),
    ("maros-meszaros", "Maros-Mészáros QPs", "implicit-euler", "osqp", False),
    ("pursuit", "Basis pursuit, n = 1,024", "barrier-pc", "spgl1", True),
    ("pursuit", "Basis pursuit, n = 1,024", "barrier-pc", "barrier-pc:precondition=false", False),
    ("pursuit-large", "Basis pursuit, n = 65,536", "barrier-pc", "spgl1", False),
    ("nonlinear", "800 nonlinear constraints", "hopfield", "slsqp", False),
]


def headlines(races: dict[str, pd.DataFrame], brief: bool = False) -> pd.DataFrame:
    lines = []
    for study, title, ours, peer, in_readme in _PAIRS:
        if brief and not in_readme:
            continue
        (our_text, our_time, _), (peer_text, peer_time, peer_solved) = (
            _standing(study, races[study], method) for method in (ours, peer)
        )
        ratio = peer_time / our_time
        verdict = f"{ratio:.1f}× faster" if ratio >= 1 else f"**{1 / ratio:.1f}× slower**"
        if not peer_solved:
            verdict = "the only one to pass"  # a ratio to the time limit alone would say nothing
        lines.append([title if brief else f"[{title}]({study})", our_text, peer_text, verdict])
    return pd.DataFrame(lines, columns=["Work", "Our method", "Peer", "Ours is"])


def _standing(study: str, runs: pd.DataFrame, method: str) -> tuple[str, float, bool]:
    limit = tomllib.loads((_STUDIES / f"{study}.toml").read_text()).get("time_limit", 60)
    own = runs[runs.method == method]
    solved = own.status == "solved"
    seconds = shifted_geometric_mean(own.seconds.where(solved, limit))
    count = f"{solved.sum()} of {len(own)}, " if len(own) > 1 or not solved.all() else ""
    return f"`{method}`: {count}{seconds:.3g} s", seconds, bool(solved.any())
