"""The sparsest way, in the L1 norm, to write a signal with the atoms of a dictionary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from harness import (
    Box,
    Candidate,
    Example,
    InputError,
    InputFile,
    Instance,
    KnownAnswer,
    Model,
    Operator,
    Picture,
    Plot,
    Problem,
    Quadratic,
    Random,
    Rows,
    Series,
    SignSplit,
    Solution,
    Vector,
    Verdict,
    as_vector,
    norm,
    option,
    read_column,
    read_wav,
    require_memory,
    unknown_name,
    warn,
)
from harness_problems.pursuit.dictionaries import BlockCosines, Cosines, Dirac, Union
from harness_problems.pursuit.packets import CosinePackets, WaveletPackets
from harness_problems.pursuit.signals import SIGNALS

_KINDS = ("dct", "dirac", "wp", "cp", "mdc")
_BYTES_PER_ATOM = 500  # some 60 vectors, which a barrier method holds


@dataclass(frozen=True)
class BasisPursuit(Problem):
    """The least ‖α‖₁ with Φα = s, from a column of numbers or a WAV file."""

    name: ClassVar[str] = "basis-pursuit"
    known_answers: ClassVar[tuple[KnownAnswer, ...]] = (
        KnownAnswer("atoms", options="dictionary=dct+dirac,n=64"),
    )
    reads: ClassVar[tuple[str, ...]] = ("wav", "column")
    recommended: ClassVar[tuple[str, ...]] = ("barrier-pc",)
    dictionary: str = option("dct", "dct, dirac, wp, cp or mdc, or several joined by +")
    redundancy: int | None = option(
        None, "the DCT's atoms per sample: 4 alone, 1 in a union", at_least=1
    )
    depth: int = option(6, "the packet trees' depth, where the signal is long enough", at_least=0)
    signal: str = option("atoms", f"the generated example: {', '.join(SIGNALS)}")
    n: int = option(256, "the generated signal's length", at_least=2)
    sheet: str | None = option(None, "which sheet of a workbook: its name, or its number from 0")

    def __post_init__(self) -> None:
        for kind in set(self._kinds) - set(_KINDS):
            raise InputError(unknown_name("dictionary", kind, _KINDS))
        if self.signal not in SIGNALS:
            raise InputError(unknown_name("signal", self.signal, SIGNALS))

    @classmethod
    def affinity(cls, file: InputFile) -> int:
        return int(file.kind == "wav")

    def examples(self) -> Mapping[str, Example]:
        def generate(rng: Random) -> Instance:
            dictionary = self._atoms(self.n)
            return Pursuit(SIGNALS[self.signal](dictionary.shape[0], dictionary, rng), dictionary)

        return {self.signal: generate}

    def read(self, path: Path, rng: Random) -> Instance:
        return self.from_arrays(
            read_wav(path) if InputFile(path).kind == "wav" else read_column(path, self.sheet), rng
        )

    def from_arrays(self, data: object, rng: Random) -> Instance:
        signal = as_vector("the signal", data)
        dictionary = self._atoms(signal.size)
        if extra := dictionary.shape[0] - signal.size:
            warn(f"packets need a length that halves evenly, so the signal gains {extra} zeros")
        return Pursuit(np.pad(signal, (0, extra)), dictionary)

    @property
    def _kinds(self) -> list[str]:
        return [*dict.fromkeys(kind.strip().lower() for kind in self.dictionary.split("+"))]

    def _atoms(self, size: int) -> Operator:
        kinds, depth = self._kinds, min(self.depth, size.bit_length() - 1)
        if {"wp", "cp", "mdc"} & set(kinds):
            size += -size % (1 << depth)
        redundancy = self.redundancy or (4 if len(kinds) == 1 else 1)
        atoms = size * sum({"dct": redundancy, "dirac": 1}.get(kind, depth + 1) for kind in kinds)
        require_memory(
            _BYTES_PER_ATOM * atoms, f"a dictionary of {atoms:,} atoms", "cut the signal"
        )
        makers = {
            "dct": lambda: Cosines(size, redundancy),
            "dirac": lambda: Dirac(size),
            "wp": lambda: WaveletPackets(size, depth),
            "cp": lambda: CosinePackets(size, depth),
            "mdc": lambda: BlockCosines(size, depth),
        }
        parts: list[Operator] = [makers[kind]() for kind in kinds]  # type: ignore[no-untyped-call]
        return parts[0] if len(parts) == 1 else Union(parts)


class Pursuit(Instance):
    """A linear program in (u, v) ≥ 0, with α = u − v."""

    def __init__(self, signal: Vector, dictionary: Operator) -> None:
        self._signal, self._dictionary = signal, dictionary
        size = 2 * dictionary.shape[1]
        self.model = Model(
            Quadratic(np.ones(size)),
            Rows.of(SignSplit(dictionary), signal, signal),
            Box.of(size, 0.0),
        )

    def certify(self, candidate: Candidate) -> Verdict:
        """Measure the residual and the duality gap.

        Any y gives a lower bound, once it is scaled so that ‖Φᵀy‖∞ ≤ 1.
        """
        alpha, signal = self._coefficients(candidate), self._signal
        primal, dual = float(np.abs(alpha).sum()), 0.0
        if candidate.y is not None and candidate.y.any():
            dual = -signal.dot(candidate.y) / np.abs(self._dictionary.adjoint(candidate.y)).max()
        errors = {
            "residual": norm(self._dictionary.apply(alpha) - signal) / (norm(signal) or 1.0),
            "duality gap": abs(primal - dual) / (primal + abs(dual) if signal.any() else 1.0),
        }
        return Verdict(primal, errors, primal if signal.any() else 1.0)

    def metrics(self, candidate: Candidate) -> dict[str, Any]:
        sizes = np.abs(self._coefficients(candidate))
        return {"atoms": int(np.sum(sizes > 1e-4 * sizes.max()))}

    def solution(self, candidate: Candidate) -> Solution:
        return Solution(self._coefficients(candidate), multipliers=candidate.y)

    def picture(self, candidate: Candidate, path: Sequence[Candidate]) -> Picture:
        alpha, signal = self._coefficients(candidate), self._signal
        return [
            Plot(
                "Signal", "sample", "value", [Series.of("signal", np.arange(signal.size), signal)]
            ),
            Plot(
                "Coefficients",
                "atom",
                "coefficient",
                [Series.of("α", np.arange(alpha.size), alpha, "stems")],
            ),
        ]

    def _coefficients(self, candidate: Candidate) -> Vector:
        return np.subtract(*candidate.x.reshape(2, -1))
