import numpy as np
import pytest
from scipy.io import wavfile

import harness

SIGNAL = np.random.default_rng(0).uniform(-0.9, 0.9, 16)


@pytest.mark.parametrize(
    "method",
    [
        "barrier",
        "barrier-pc",
        "barrier-pc1",
        "barrier-pc:precondition=false",
        "pdhg",
        "implicit-euler",
    ],
)
def test_methods_match_highs_on_the_matrix_written_out(method):
    atoms = np.cos(np.pi * np.outer(np.arange(16) + 0.5, np.arange(32)) / 32)
    atoms = np.hstack([atoms / np.linalg.norm(atoms, axis=0), np.eye(16)])
    peer = harness.solve(
        {"c": np.ones(96), "A_eq": np.hstack([atoms, -atoms]), "b_eq": SIGNAL}, method="highs"
    )
    result = harness.solve(SIGNAL, "basis-pursuit:dictionary=dct+dirac,redundancy=2", method)
    assert (result.status, result.objective) == ("solved", pytest.approx(peer.objective, rel=1e-5))
    np.testing.assert_allclose(atoms @ result.x, SIGNAL, atol=1e-5)


def test_twin_sines_are_resolved():
    result = harness.solve(problem="basis-pursuit:signal=twin-sine-1")
    assert result.objective == pytest.approx(2, rel=1e-5)
    assert np.flatnonzero(result.x > 0.5).tolist() == [505, 507]


def test_spgl1_is_not_failed_for_a_residual_that_has_vanished():
    signal = np.zeros(64)
    signal[[3, 40]] = 2, -1
    signal += np.cos(np.pi * (np.arange(64) + 0.5) * 5 / 64) / 32**0.5
    result = harness.solve(signal, "basis-pursuit:dictionary=dct+dirac,redundancy=2", "spgl1")
    assert (result.status, result.objective) == ("solved", pytest.approx(4, rel=1e-5))


def test_the_preconditioner_halves_the_cg_steps():
    methods = ["barrier-pc", "barrier-pc:precondition=false"]
    ours, plain = harness.compare(
        None, "basis-pursuit:signal=gong,dictionary=cp,n=64,depth=3", methods, tol=1e-4
    ).metrics
    assert 2 * ours["cg_steps"] < plain["cg_steps"]


def test_wav_files(tmp_path):
    wavfile.write(tmp_path / "a.wav", 8000, np.round(SIGNAL * 32768).astype(np.int16))
    result = harness.solve(tmp_path / "a.wav", "basis-pursuit:dictionary=dirac")
    np.testing.assert_allclose(result.x, SIGNAL, atol=1e-4)
    (tmp_path / "cut.wav").write_bytes((tmp_path / "a.wav").read_bytes()[:-10])
    with pytest.raises(harness.InputError, match="is cut"):
        harness.solve(tmp_path / "cut.wav")


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_sparse_signal_is_finished_at_its_vertex(unit):
    signal = np.cos(np.pi * 40 * (np.arange(512) + 0.5) / 512) / 16  # one atom, of length 1
    signal[[3, 77]] += [2, -0.5]
    problem = "basis-pursuit:dictionary=dct+dirac"
    early, late = (
        harness.solve(unit * signal, problem, f"barrier-pc:vertex={flag}")
        for flag in ("true", "false")
    )
    assert early.objective == pytest.approx(3.5 * unit, rel=1e-10)
    assert early.iterations < late.iterations
