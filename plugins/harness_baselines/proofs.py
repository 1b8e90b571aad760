"""A library may be right that a program has no optimum, and still return no ray that proves it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

from harness import Candidate, Model, Settings, Unsupported, certify_program, find_method, proves


def with_found_proofs(
    model: Model, settings: Settings, candidates: Iterator[Candidate]
) -> Iterator[Candidate]:
    """The library's candidates. For a claim whose ray fails, our barrier method seeks one."""
    find = cache(partial(_proof, model, settings))
    for found in candidates:
        yield replace(found, claim=found.claim and replace(found.claim, find_proof=find))


def _proof(model: Model, settings: Settings) -> Candidate | None:
    with suppress(Unsupported):
        for found in find_method("barrier-pc").solve(model, settings):
            if found.claim and proves(model, found.claim, found.x, settings.tol):
                return found
            if not found.claim and certify_program(model, found.x, found.y).error <= settings.tol:
                break
    return None
