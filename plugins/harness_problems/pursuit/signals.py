"""Our own test signals, of the kinds that the paper names but does not define."""

from collections.abc import Callable

import numpy as np

from harness import Operator, Random, Vector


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
    "fm-cosine": lambda size, *_: _modulated(size),
    "gong": lambda size, *_: _gong(size, 0.5, 0.25, 30),
    "multi-gong": lambda size, *_: (
        sum(_gong(size, k / 4, k / 5, 20) for k in (1, 2, 3)) + np.zeros(size)
    ),
    "dynamic-0": lambda size, *_: _dynamic(size, 1.0),
    "dynamic-2": lambda size, *_: _dynamic(size, 100.0),
}
