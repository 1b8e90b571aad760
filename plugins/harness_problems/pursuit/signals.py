"""Test signals. WernerSorrows is Donoho's; the others are our own, after Chen, Donoho and
Saunders's descriptions of those that the paper names."""

from collections.abc import Callable

import numpy as np

from harness import Operator, Random, Vector
from harness_problems.pursuit.packets import WaveletPackets

# Donoho and Johnstone's bumps: their places, heights and widths.
_BUMPS = (
    (0.1, 0.13, 0.15, 0.23, 0.25, 0.4, 0.44, 0.65, 0.76, 0.78, 0.81),
    (4, 5, 3, 4, 5, 4.2, 2.1, 4.3, 3.1, 5.1, 4.2),
    (0.005, 0.005, 0.006, 0.01, 0.01, 0.03, 0.01, 0.01, 0.005, 0.008, 0.005),
)


def _atom(size: int, frequency: float) -> Vector:
    wave = np.cos(np.pi * frequency * (np.arange(size) + 0.5))
    return wave / np.linalg.norm(wave)


def _twin_sines(size: int, apart: float) -> Vector:
    """Two atoms of the fourfold DCT, closer than the plain DCT can resolve."""
    first = round(505 / 256 * size)
    return _atom(size, first / (4 * size)) + _atom(size, (first + apart) / (4 * size))


def _gong(size: int, start: float, frequency: float, decay: float) -> Vector:
    since = np.arange(size) / size - start
    return np.where(since >= 0, np.exp(-decay * since), 0.0) * np.cos(
        np.pi * frequency * size * since
    )


def _few_atoms(dictionary: Operator, rng: Random) -> Vector:
    chosen = rng.choice(dictionary.shape[1], min(6, dictionary.shape[1]), replace=False)
    return np.sum([dictionary.column(int(j)) for j in chosen], axis=0)


def _chirps(size: int) -> Vector:
    t = np.arange(size) / size
    clicks = np.zeros(size)
    clicks[[size // 5, size // 2, 3 * size // 4]] = 3.0
    sweeps = np.sin(np.pi * size * t**2 / 2) + np.sin(np.pi * size * t**3 / 3)
    return sweeps + np.sin(0.69 * np.pi * size * t) + clicks


def _werner_sorrows(size: int) -> Vector:
    """A tone, a linear and a quadratic chirp, and the bumps."""
    t, (places, heights, widths) = np.arange(1, size + 1) / size, np.array(_BUMPS)
    phases = np.pi * size * np.array([0.6902 * t, t**2, t**3 / 2])
    return np.sin(phases).sum(axis=0) + (1 + np.abs(t[:, None] - places) / widths) ** -4 @ heights


def _carbon(size: int) -> Vector:
    """Six wavelet packets: a spike, the longest wave, and four neighbours in time and frequency."""
    depth = (size & -size).bit_length() - 1
    middle, block = depth // 2, size >> depth // 2
    four = (
        middle * size + (size // 2 + band * block + block // 2 + k) % size
        for band in (0, 1)
        for k in (0, 1)
    )
    atoms = WaveletPackets(size, depth)
    return np.sum([atoms.column(j) for j in (size // 8, depth * size + size // 8, *four)], axis=0)


def _modulated(size: int) -> Vector:
    t = np.arange(size) / size
    return np.cos(np.pi * size * (0.3 * t + 0.01 * np.sin(4 * np.pi * t))) + np.cos(
        0.7 * np.pi * size * t
    )


def _dynamic(size: int, loudness: float) -> Vector:
    signal = _atom(size, 0.125) + _atom(size, 0.25)
    signal[[size // 4, size // 2, 2 * size // 3, size - 1 - size // 8]] += loudness
    return signal


SIGNALS: dict[str, Callable[[int, Operator, Random], Vector]] = {
    "twin-sine-1": lambda size, *_: _twin_sines(size, 2),
    "twin-sine-2": lambda size, *_: _twin_sines(size, 4),
    "atoms": lambda _, dictionary, rng: _few_atoms(dictionary, rng),
    "chirps": lambda size, *_: _chirps(size),
    "werner-sorrows": lambda size, *_: _werner_sorrows(size),
    "carbon": lambda size, *_: _carbon(size),
    "fm-cosine": lambda size, *_: _modulated(size),
    "gong": lambda size, *_: _gong(size, 0.5, 0.25, 30),
    "multi-gong": lambda size, *_: (
        sum(_gong(size, k / 4, k / 5, 20) for k in (1, 2, 3)) + np.zeros(size)
    ),
    "dynamic-0": lambda size, *_: _dynamic(size, 1.0),
    "dynamic-2": lambda size, *_: _dynamic(size, 100.0),
}
