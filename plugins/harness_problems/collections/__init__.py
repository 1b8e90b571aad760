"""The public collections. files.csv has each file's place on GitHub, checksum and optimum."""

import csv
from collections.abc import Mapping
from importlib import resources
from typing import Any, ClassVar

from harness import Collection, Member

_ADDRESS = "https://raw.githubusercontent.com/{repository}/{commit}/{path}"


class _Listed(Collection):
    def members(self) -> list[Member]:
        lines = resources.files(__package__).joinpath("files.csv").read_text().splitlines()
        return [
            Member(
                row["name"],
                _ADDRESS.format_map(row),
                int(row["bytes"]),
                row["sha256"],
                float(row["objective"]) if row["objective"] else None,
            )
            for row in csv.DictReader(lines)
            if row["collection"] == self.name
        ]


class _LinearPrograms(_Listed):
    """Some are the relaxations of integer programs, and may keep their markers."""

    problem: ClassVar[str] = "lp"
    options: ClassVar[Mapping[str, Any]] = {"relax": True}


class Netlib(_LinearPrograms):
    """The standard small and medium LPs."""

    name: ClassVar[str] = "netlib"
    cite: ClassVar[str] = "the Netlib LP collection, kept by David M. Gay"


class NetlibInfeasible(_LinearPrograms):
    """LPs that have no feasible point."""

    name: ClassVar[str] = "netlib-infeasible"
    cite: ClassVar[str] = "John W. Chinneck's Netlib collection"


class LargeLP(_LinearPrograms):
    """LPs with 50,000 to a million nonzeros."""

    name: ClassVar[str] = "large-lp"
    cite: ClassVar[str] = "the Kennington, Mészáros, QAP and railway collections"


class MarosMeszaros(_Listed):
    """The standard convex QPs."""

    name: ClassVar[str] = "maros-meszaros"
    problem: ClassVar[str] = "qp"
    cite: ClassVar[str] = "István Maros and Csaba Mészáros; converted for qpbenchmark"


class Libsvm(_Listed):
    """The training and test sets of two binary classification tasks."""

    name: ClassVar[str] = "libsvm"
    problem: ClassVar[str] = "linear-svm"
    cite: ClassVar[str] = "Danil Prokhorov (ijcnn1) and David Lewis (Reuters-21578)"
