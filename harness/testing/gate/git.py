"""Running git and pip, and copying a repository without writing to it."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from harness.core.errors import InputError

_CAUSE_LINES, _LOG_LINES = 4, 30  # of a failed command's output: in the message, and below it
# A git hook sets these, and they would aim our commands at the user's own index and work tree.
_HOOK_VARIABLES = ("GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE", "GIT_PREFIX")
_SUBMODULE = "160000"  # its mode in git's index


def copy_repository(repository: Path, commit: str | None, copy: Path, failure: str) -> None:
    """Put a commit, or else the work tree, into a new folder. The copy's index lists every file.

    It is a clone, since `git worktree` writes to the repository, and an archive lacks the history
    and the index, from which some builds take their version and their list of files.
    """
    head = commit or git(repository, "rev-parse", "HEAD", failure=failure).strip()
    clone = ("clone", "--quiet", "--shared", "--no-checkout", str(repository), str(copy))
    git(repository, *clone, failure=failure)
    # A shallow repository is not shared, and its copy holds its branches alone.
    git(copy, "fetch", "--quiet", "--update-shallow", "origin", head, failure=failure)
    if commit:
        git(copy, "checkout", "--quiet", "--detach", commit, failure=failure)
        _copy_submodules(repository, copy, failure)
    else:
        git(copy, "reset", "--quiet", head, failure=failure)
        _copy_work_tree(repository, copy, failure)
        git(copy, "add", "--all", "--force", failure=failure)


def _copy_work_tree(repository: Path, copy: Path, failure: str) -> None:
    listing = ("ls-files", "-z", "--cached", "--others", "--exclude-standard")
    for name in {*git(repository, *listing, failure=failure).split("\0")} - {""}:
        original, copied = repository / name, copy / name
        copied.parent.mkdir(parents=True, exist_ok=True)
        if original.is_symlink() or original.is_file():
            shutil.copy2(original, copied, follow_symlinks=False)
        elif (original / ".git").exists():
            copy_repository(original, None, copied, failure)


def _copy_submodules(repository: Path, copy: Path, failure: str) -> None:
    """From the user's own checkout of each if that has the commit, which needs no network."""
    for entry in git(copy, "ls-files", "-z", "--stage", failure=failure).split("\0"):
        if not entry.startswith(_SUBMODULE):
            continue
        status, _, name = entry.partition("\t")
        commit = status.split()[1]
        if _has_commit(repository / name, commit):
            copy_repository(repository / name, commit, copy / name, failure)
            continue
        with suppress(InputError):  # a relative address starts from that of the user's origin
            origin = git(repository, "remote", "get-url", "origin", failure=failure).strip()
            git(copy, "remote", "set-url", "origin", origin, failure=failure)
        git(copy, "submodule", "update", "--init", "--recursive", "--", name, failure=failure)


def _has_commit(repository: Path, commit: str) -> bool:
    with suppress(InputError):
        git(repository, "cat-file", "-e", f"{commit}^{{commit}}", failure="")
        return (repository / ".git").exists()
    return False


def root_of(folder: Path) -> Path:
    top = git(folder, "rev-parse", "--show-toplevel", failure="this is no git repository")
    return Path(top.strip()).resolve()


def git(folder: Path, *arguments: str, failure: str) -> str:
    return run(["git", "-C", str(folder), *arguments], failure)


def run(call: Sequence[str], failure: str, folder: Path | None = None) -> str:
    """The command's output. If it fails, the error is `failure` and the cause that it printed."""
    variables = {name: value for name, value in os.environ.items() if name not in _HOOK_VARIABLES}
    # A build command means the tools of this environment, even if that was not activated.
    variables["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    done = subprocess.run(
        call, stdin=subprocess.DEVNULL, capture_output=True, env=variables, cwd=folder
    )
    if done.returncode:
        log = (done.stdout + done.stderr).decode(errors="replace")
        lines = [line.rstrip() for line in log.splitlines()]
        # pip names the cause just before these words, and follows them with general advice.
        lines = [*takewhile(lambda line: "[end of output]" not in line, filter(None, lines))]
        cause = " ".join(line.strip() for line in lines[-_CAUSE_LINES:])
        error = InputError(f"{failure}: {cause}".removesuffix(": "))
        for line in ["Its log ends:", *lines[-_LOG_LINES:]] if lines[_CAUSE_LINES:] else ():
            error.add_note(line)
        raise error
    return os.fsdecode(done.stdout)
