"""A published release, which the gate takes in place of a revision."""

import json
import re
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from harness.studies.study import Study
from harness.testing.gate import built_first
from harness.testing.gate.git import run
from harness.testing.gate.imports import Origins
from harness.testing.gate.revisions import PIP, Copy, Revision

_REQUIREMENT = re.compile(r"[A-Za-z\d][\w.-]*==\d[\w.!+-]*")


def is_release(name: str | None) -> bool:
    return bool(name and _REQUIREMENT.fullmatch(name))


class _Installed(Copy):
    """It has no sources, so all plugin files are the user's own."""

    def study(self, study: Study, old: Copy) -> Study:
        return replace(study, plugins=[Path(file).resolve() for file in study.plugins])

    def origins(self, study: Study, other: Copy) -> Origins:
        return Origins(self.folder, self.folder, tuple(study.plugins), unbuilt=(), shared=())


@dataclass(frozen=True)
class Release(Revision):
    """Its name is a requirement, such as `osqp==1.1.3`."""

    commit: str | None = None
    repository: Path = Path()
    package: Path = Path()

    def installed(self, folder: Path) -> Copy:
        """With those of its dependencies that the environment lacks."""
        copy, failure = _Installed(self, folder.resolve()), f"{self.name} does not install"
        report = json.loads(run([*PIP, "--dry-run", "--report", "-", self.name], failure))
        lacking = [each["metadata"] for each in report["install"] if not each["requested"]]
        pinned = [f"{each['name']}=={each['version']}" for each in lacking]
        run([*PIP, "--no-deps", "--target", str(copy.site), self.name, *pinned], failure)
        shutil.copy(built_first.__file__, copy.site / "sitecustomize.py")
        return copy
