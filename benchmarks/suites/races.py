"""Each headline race on a generated input, large enough to take the same path as the real ones."""

from typing import Any, ClassVar

import harness

# The problem, the tolerance, our method and its peer.
_RACES = {
    "large LP, barrier": ("lp:n=2500", 1e-6, "barrier-pc", "highs-ipm"),
    "large LP, Newton": ("lp:n=1000", 1e-6, "implicit-euler", "highs-ipm"),
    "large LP, first order": ("lp:n=1000", 1e-6, "pdhg", "highs-pdlp"),
    "small LP": ("lp:n=300", 1e-6, "barrier-pc", "highs"),
    "QP": ("qp:n=1000", 1e-6, "barrier-pc", "piqp"),
    "ν-SVM": ("nu-svm:n=9000,features=10", 1e-3, "euler-bb", "onedal"),
    "linear SVM": ("linear-svm:n=30000,features=20", 1e-6, "implicit-euler", "liblinear"),
    "basis pursuit": ("basis-pursuit:n=65536,dictionary=dct+dirac", 1e-6, "barrier-pc", "spgl1"),
}
_THREADED = ("large LP, barrier", "ν-SVM")


def _seconds(race: str, peer: bool = False, threads: int = 1) -> float:
    problem, tol, *methods = _RACES[race]
    inputs = "example:random" if problem.startswith(("lp", "qp")) else None
    row = harness.compare(inputs, problem, methods[peer], tol=tol, threads=threads).iloc[0]
    if row.status != "solved":
        raise RuntimeError(f"{row.status}: {row.reason}")
    return row.seconds


class Races:
    params: ClassVar[list[Any]] = list(_RACES)
    param_names = ("race",)
    timeout = 300

    def setup_cache(self) -> dict[str, float]:
        installed = {plugin.name for plugin in harness.plugins() if not plugin.unavailable}
        races = [race for race, (*_, peer) in _RACES.items() if peer in installed]
        return {race: _seconds(race) / _seconds(race, peer=True) for race in races}

    def setup(self, ratios: dict[str, float], race: str) -> None:
        if race not in ratios:
            raise NotImplementedError("the peer is not installed")

    def track_ratio_to_peer(self, ratios: dict[str, float], race: str) -> float:
        return ratios[race]

    track_ratio_to_peer.unit = "ratio"  # type: ignore[attr-defined]


class TwoThreads:
    params: ClassVar[list[Any]] = list(_THREADED)
    param_names = ("race",)
    timeout = 300

    def setup_cache(self) -> dict[str, float]:
        return {race: _seconds(race, threads=2) / _seconds(race) for race in _THREADED}

    def track_time_over_one_thread(self, ratios: dict[str, float], race: str) -> float:
        return ratios[race]

    track_time_over_one_thread.unit = "ratio"  # type: ignore[attr-defined]
