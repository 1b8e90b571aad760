"""A method must guess which numbers are rounded zeros before it has an answer that could tell."""

from collections.abc import Callable, Iterator

import numpy as np

from harness.certificates.optimality import Residuals
from harness.certificates.rays import is_descent_ray, proves
from harness.core.vectors import Array, Vector
from harness.interfaces.methods import Candidate, Claim
from harness.model.model import Model
from harness.model.rounding import RoundedZeros, may_hold_noise

# The guess is tested each time that the iterations have grown by this factor, so testing costs a
# fixed fraction of the run.
_SPACING = 1.3
_CONVERGED = 1e-7  # an answer this accurate shows which limits and costs it reaches
_MOST_GUESSES = 3  # the likely one, what its answer shows, and what the next one's shows


def with_zeros_restored(
    model: Model, descend: Callable[[Model], Iterator[Candidate]]
) -> Iterator[Candidate]:
    """The method's candidates for the model without its likely noise.

    If its answer shows that the guess was wrong, the method starts again with a better one. If
    it gives up, it gets the model as written.
    """
    if not may_hold_noise(model):
        yield from descend(model)
        return
    zeros, earlier, tried = RoundedZeros(model), None, set[bytes]()
    guess = zeros.likely()
    while guess.tobytes() not in tried and len(tried) <= _MOST_GUESSES:
        tried.add(guess.tobytes())
        cleaned, found, due = zeros.without(guess), None, 0.0
        for found in descend(cleaned):
            if found.claim and guess.any() and not _has_ray(model, found.claim, found.x):
                break
            yield found.after(earlier)
            if found.claim:
                continue
            if guess.any() and (found.iterations or 0) >= due:
                due = _SPACING * (found.iterations or 0)
                if _refutes(zeros, guess, found):
                    break
        if found is None:
            return
        earlier, shown = found.after(earlier), zeros.seen_from(found.x, found.y)
        guess = np.zeros_like(guess) if shown.tobytes() in tried else shown


def _has_ray(model: Model, claim: Claim, x: Vector) -> bool:
    """Whether the claim's ray holds in the model as written. x need not be feasible yet."""
    if claim.status == "unbounded" and claim.ray is not None:
        return is_descent_ray(model, claim.ray)
    return proves(model, claim, x, np.inf)


def _refutes(zeros: RoundedZeros, guess: Array, found: Candidate) -> bool:
    """Whether the candidate solves the cleaned model, and shows some of the guess to be real."""
    if not np.any(guess & ~zeros.seen_from(found.x, found.y)):
        return False
    return max(Residuals(zeros.without(guess), found.x, found.y).errors.values()) <= _CONVERGED
