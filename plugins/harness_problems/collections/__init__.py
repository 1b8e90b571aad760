"""The public collections. files.csv has each file's place on GitHub, checksum and optimum."""

import csv
from importlib import resources
from typing import ClassVar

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


class Netlib(_Listed):
    """The standard small and medium LPs."""

    name: ClassVar[str] = "netlib"
    problem: ClassVar[str] = "lp"
    cite: ClassVar[str] = "the Netlib LP collection, kept by David M. Gay"


class NetlibInfeasible(_Listed):
    """LPs that have no feasible point."""

    name: ClassVar[str] = "netlib-infeasible"
    problem: ClassVar[str] = "lp"
    cite: ClassVar[str] = "John W. Chinneck's Netlib collection"


class LargeLP(_Listed):
    """LPs with 50,000 to a million nonzeros."""

    name: ClassVar[str] = "large-lp"
    problem: ClassVar[str] = "lp"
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
