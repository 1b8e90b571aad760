"""Collections, from a server on this machine."""

import hashlib
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest
from support import DATA, SMALL_MPS, cli, cli_rows, needs_data, write

import harness
from harness.studies import downloads

TEXTS = {"small": SMALL_MPS.encode(), "wrong": SMALL_MPS.encode() + b"\n" * 2000}


class Mine(harness.Collection):
    """Two copies of one LP, of which one has a wrong optimum."""

    name, problem = "mine", "lp"

    def members(self):
        return [
            harness.Member(
                name,
                f"http://unused.invalid/{name}-file.mps",
                len(text),
                hashlib.sha256(text).hexdigest(),
                optimum,
            )
            for (name, text), optimum in zip(TEXTS.items(), (-7, -8), strict=True)
        ]


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """It serves `files`; but first, for each of `faults`, what that makes of the file."""
    state = SimpleNamespace(asked=[], faults=[], waits=[], cache=tmp_path / "cache")
    state.files = {f"/mine/{name}-file.mps": text for name, text in TEXTS.items()}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            if state.waits:
                self.send_response(429)
                self.send_header("Retry-After", state.waits.pop())
                return self.end_headers()
            if (text := state.files.get(self.path)) is None:
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Content-Length", str(len(text)))
            self.end_headers()
            return self.wfile.write(state.faults.pop()(text) if state.faults else text)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as state.server:
        threading.Thread(target=state.server.serve_forever, args=[0.02], daemon=True).start()
        monkeypatch.setenv("HARNESS_MIRROR", f"http://127.0.0.1:{state.server.server_port}/")
        monkeypatch.setenv("HARNESS_DATA", str(state.cache))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield state
        state.server.shutdown()


def compare(spec, **more):
    return harness.compare(f"collection:{spec}", methods="barrier-pc", plugins=Mine, **more)


def test_files_are_downloaded_once_and_judged_by_their_optima(mirror):
    assert compare("mine", dry_run=True).instance.tolist() == [*TEXTS]
    assert not mirror.asked
    for _ in range(2):
        rows = compare("mine")
        assert [metrics["disagrees"] for metrics in rows.metrics] == [False, True]
    assert mirror.asked == [*mirror.files]
    assert (mirror.cache / "mine" / "small-file.mps").read_bytes() == TEXTS["small"]


@pytest.mark.parametrize(
    ("spec", "names"),
    [
        ("mine/SMALL", ["small"]),
        ("mine/w*", ["wrong"]),
        ("mine:max_kb=1", ["small"]),
        ("mine/*:min_kb=1", ["wrong"]),
    ],
)
def test_instances_are_chosen_by_pattern_and_by_size(mirror, spec, names):
    assert compare(spec, dry_run=True).instance.tolist() == names


@pytest.mark.parametrize("spec", ["absent", "mine/absent", "mine:max_kb=0.001", "mine:size=1"])
def test_a_wrong_choice_is_refused(mirror, spec):
    with pytest.raises(harness.InputError):
        compare(spec)


@pytest.mark.parametrize("fault", [lambda text: text[:50], lambda text: text.replace(b"4", b"5")])
def test_a_cut_or_altered_download_is_never_used(mirror, monkeypatch, fault):
    mirror.faults += [fault, fault]
    with monkeypatch.context() as patch, pytest.raises(harness.InputError, match="cannot download"):
        patch.setattr(downloads, "_RETRIES", 0)
        compare("mine/small")
    assert not [*(mirror.cache / "mine").iterdir()]
    write(mirror.cache / "mine", "small-file.mps", fault(TEXTS["small"]))
    assert compare("mine/small").objective[0] == pytest.approx(-7)
    assert len(mirror.asked) == 3


def test_with_no_network_the_error_names_the_address_and_the_folder(mirror, monkeypatch):
    monkeypatch.setattr(downloads, "_RETRIES", 0)
    mirror.server.shutdown()
    mirror.server.server_close()
    with pytest.raises(harness.InputError) as error:
        compare("mine/small")
    assert "/mine/small-file.mps" in str(error.value)
    assert f"put it in {mirror.cache / 'mine'}" in str(error.value)


def test_a_referee_needs_only_the_store(mirror, tmp_path):
    compare("mine/small", out=tmp_path / "runs", keep_solutions=True)
    (mirror.cache / "mine" / "small-file.mps").unlink()
    assert harness.verify(tmp_path / "runs", plugins=Mine).verdict.tolist() == ["holds"]


def test_the_list_has_sizes_and_whom_to_cite():
    lines = cli("list").stdout.splitlines()
    (netlib,) = (line for line in lines if "collection:netlib " in line)
    assert " 91 " in netlib and "David M. Gay" in netlib


@needs_data
def test_two_commands_share_a_cache_of_real_files(mirror):
    for name in ("afiro", "adlittle"):
        mirror.files[f"/netlib/{name}.mps.gz"] = (DATA / "netlib" / f"{name}.mps.gz").read_bytes()
    call = ("compare", "collection:netlib/afiro", "collection:netlib/adl*", "-m", "barrier-pc")
    with ThreadPoolExecutor() as pool:
        for rows in pool.map(lambda _: cli_rows(*call), range(2)):
            assert [row["metrics"]["disagrees"] for row in rows] == [False, False]


def test_a_missing_file_costs_its_own_rows_and_the_others_follow_the_umask(mirror, monkeypatch):
    monkeypatch.setattr(downloads, "_RETRIES", 0)
    del mirror.files["/mine/wrong-file.mps"]
    earlier = os.umask(0o002)
    try:
        rows = compare("mine")
    finally:
        os.umask(earlier)
    assert [*rows.status] == ["solved", "error"] and "404" in rows.reason[1]
    assert (mirror.cache / "mine" / "small-file.mps").stat().st_mode & 0o777 == 0o664


def test_a_server_is_given_the_wait_that_it_asks_for(mirror, monkeypatch):
    monkeypatch.setattr(downloads, "sleep", (slept := []).append)
    mirror.waits.append("17")
    assert (compare("mine/small").status[0], slept) == ("solved", [17])


def test_a_server_that_trickles_is_given_up(mirror, monkeypatch):
    monkeypatch.setattr(downloads, "_RETRIES", 0)
    monkeypatch.setattr(downloads, "monotonic", iter([0, 1e3]).__next__)
    with pytest.raises(harness.InputError, match="too slow"):
        compare("mine/small")


def test_fetch_brings_what_it_can_and_then_no_network_is_needed(mirror):
    text = mirror.files.pop("/mine/small-file.mps")
    with pytest.raises(harness.InputError, match="1 of 2 files did not come"):
        harness.fetch("collection:mine", Mine)
    assert [path.name for path in (mirror.cache / "mine").iterdir()] == ["wrong-file.mps"]
    mirror.files["/mine/small-file.mps"] = text
    assert [path.read_bytes() for path in harness.fetch("collection:mine", Mine)] == [
        *TEXTS.values()
    ]
    mirror.files.clear()
    rows = harness.compare("collection:mine", methods="highs", plugins=Mine)
    assert [*rows.status] == ["solved"] * 2
