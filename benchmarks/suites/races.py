"""Each headline race on a generated input, large enough to take the same path as the real ones."""

import harness

# The problem, the tolerance, our method and its peer.
_RACES = {
    "barrier": ("lp:n=2500", 1e-6, "barrier-pc", "highs-ipm"),
    "newton": ("lp:n=1000", 1e-6, "implicit-euler", "highs-ipm"),
    "first_order": ("lp:n=1000", 1e-6, "pdhg", "highs-pdlp"),
    "explicit": ("lp:n=1000", 1e-6, "euler-bb", "highs-pdlp"),
    "small": ("lp:n=300", 1e-6, "barrier-pc", "highs"),
    "quadratic": ("qp:n=1000", 1e-6, "barrier-pc", "piqp"),
    "tiny": ("qp:n=10", 1e-6, "barrier-pc", "piqp"),
    "kernel": ("nu-svm:n=9000,features=10", 1e-3, "euler-bb", "onedal"),
    "linear": ("linear-svm:n=30000,features=20", 1e-6, "implicit-euler", "liblinear"),
    "wide": ("linear-svm:n=1000,features=2000", 1e-6, "dual-coordinates", "liblinear"),
    "nonlinear": ("nlp:n=30", 1e-6, "implicit-euler", "slsqp"),
    "lasso": ("lasso:n=1000,features=4000", 1e-6, "coordinate-descent", "celer"),
    "pursuit": ("basis-pursuit:n=65536,dictionary=dct+dirac", 1e-6, "barrier-pc", "spgl1"),
}
_THREADED = ("barrier", "kernel")


def _suite(race: str, threads: int) -> dict[str, type]:
    problem, tol, ours, peer = _RACES[race]
    is_installed = any(p.name == peer and not p.unavailable for p in harness.plugins())
    methods = [ours] + [peer] * (threads == 1 and is_installed)
    prefix = race if threads == 1 else "two_threads"
    return harness.asv_suite(
        prefix=prefix, problems=[problem], methods=methods, tol=tol, threads=threads
    )


for _race in _RACES:
    globals().update(_suite(_race, threads=1))
for _race in _THREADED:
    globals().update(_suite(_race, threads=2))
