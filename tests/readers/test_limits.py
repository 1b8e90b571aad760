"""Input past a limit is refused, by a process that could not hold it."""

import gzip
import resource
import struct
import zlib

import pytest
from support import SMALL_MPS, cli, slow, write

import harness

CAP = 1_500_000_000


def png_header(side):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR" + struct.pack(">2I5B", side, side, 8, 0, 0, 0, 0))
        + chunk(b"IDAT")
    )


@pytest.mark.parametrize(
    ("name", "content", "variable"),
    [
        slow("bomb.mps.gz", lambda: gzip.compress(b" " * 2**24) * 200, "HARNESS_MAX_BYTES"),
        ("huge.png", lambda: png_header(100_000), "HARNESS_MAX_PIXELS"),
        ("wide.libsvm", lambda: "1 99999999999:1\n-1 1:1\n", "HARNESS_MAX_COLUMNS"),
        ("deep.toml", lambda: f'minimize = "{"-" * 10**6}x"\nvariables.x = 0', "HARNESS_MAX_DEPTH"),
    ],
)
def test_input_past_a_limit_is_refused_under_a_cap_on_memory(tmp_path, name, content, variable):
    path = write(tmp_path, name, content())
    done = cli("solve", path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)))
    assert done.returncode == 2
    assert variable in done.stderr


def test_a_limit_can_be_changed(tmp_path, monkeypatch):
    path = write(tmp_path, "small.mps", SMALL_MPS)
    monkeypatch.setenv("HARNESS_MAX_BYTES", "50")
    with pytest.raises(harness.InputError, match="more than 50 bytes"):
        harness.solve(path)
    monkeypatch.setenv("HARNESS_MAX_BYTES", "1e3")
    assert harness.solve(path).status == "solved"


@pytest.mark.parametrize("problem", ["linear-svm", "nu-svm:nu=0.5"])
def test_a_huge_index_costs_no_memory(tmp_path, problem):
    path, saved = write(tmp_path, "a.libsvm", "1 49000000:1\n-1 1:1\n"), tmp_path / "w.csv"
    done = cli("solve", path, "-p", problem, "--memory-limit", 0.4, "--solution", saved)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_weights_of_a_wide_file_keep_their_places(tmp_path):
    """Each sample has its own feature, so by symmetry w = ±c/(1 + c) and the bias is 0."""
    result = harness.solve(write(tmp_path, "a.libsvm", "1 200000:1\n-1 7:1\n"), "linear-svm:c=4")
    assert result.x.size == len(result.solution.names) == 200_001
    assert result.x[[6, -2, -1]] == pytest.approx([-0.8, 0.8, 0], abs=1e-3)
    assert not result.x[7:-2].any() and result.solution.names[-2:] == ["w199999", "bias"]
