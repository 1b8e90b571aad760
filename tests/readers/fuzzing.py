"""Fuzz one of our parsers: `python tests/readers/fuzzing.py mps -max_total_time=60`.

It needs atheris. Any exception but InputError is a fault, and so is a slow or greedy input.
"""

import contextlib
import random
import re
import sys
import tempfile
import warnings
from pathlib import Path
from types import SimpleNamespace

import atheris
import numpy as np

MPS = """NAME S
OBJSENSE
 MAX
ROWS
 N c
 L r
 E e
COLUMNS
 M 'MARKER' 'INTORG'
 x c -1 r 1
 M 'MARKER' 'INTEND'
    y         c         -2.5           e         1e0
RHS
 b r 4 c 1
RANGES
 g e 2
BOUNDS
 UP b y 3
 MI b x
QUADOBJ
 x x -1
ENDATA
"""
PROGRAM = """minimize = "(x - 2)^2 + abs(exp(y))/3 - sqrt(1e2) * log(x)**-1"
subject_to = ["0 <= x^2 + y^2 <= 4", "x + y == pi"]
[variables]
x = { start = 1, lower = 0, upper = 3 }
y = { start = 1 }
"""
CPLEX = """\\* plan *\\
Minimize
 cost: 3 x - 2e0 y[1] + 7 + [ 2 x ^2 + x * z + z^2 ] / 2
Subject To
 a: -1 <= x + y[1] <= 4
 b: x - z = 1
Bounds
 -inf <= z <= 3
 x free
Generals
 z
Binary
 y[1]
End
"""
MARKET = "%%MatrixMarket matrix coordinate real symmetric\n% note\n2 2 2\n1 1 1.5D+3\n2 1 -2\n"
CASES = Path(__file__).with_name("cases")
# The problem that reads it, the file's name, and a first input.
TARGETS = {
    "mps": ("qp", "a.qps", MPS),
    "table": ("linear-svm", "a.csv", 'title\na;b;c\n1,5;"x";yes\n2;y;no\n?;x;no\n'),
    "matrix": ("linear-system", "a.csv", "# note\n1.5,2,3\n4,5,6e1\n"),
    "column": ("kwta", "a.txt", "value\n1,5\n2\n"),
    "libsvm": ("linear-svm", "a.libsvm", "+1 qid:1 1:0.5 3:1 # note\n-1 2:1e1\n"),
    "cplex": ("qp", "a.lp", CPLEX),
    "market": ("linear-system:rhs={folder}/b.csv", "a.mtx", MARKET),
    "matlab": ("qp", "a.mat", (CASES / "program.mat").read_bytes()),
    "workbook": ("linear-svm", "a.xlsx", (CASES / "one-cell-typed-as-text.xlsx").read_bytes()),
    "tiff": ("", "a.tif", (CASES / "white-is-zero-16.tif").read_bytes()),
    "wav": ("basis-pursuit", "a.wav", (CASES / "mu-law.wav").read_bytes()),
    "program": ("nlp", "a.toml", PROGRAM),
}
ODD_WORDS = [
    *"inf -inf nan 1e400 1e-400 0 -1 1e30 99999999999999999999 ² ٣ 1_0 0^0 0/0 9^9^9 true".split(),  # noqa: SIM905
    *"N E FR BV SC RHS RANGES BOUNDS QMATRIX OBJSENSE ENDATA [] {} 1979-05-27".split(),  # noqa: SIM905
    *"End st <= >= [ ] 5% $5 (1) 1,234 2019 #REF! array pattern abs(x)".split(),  # noqa: SIM905
    *("", " ", "\n", '"', "#", ";", ",", ":", "(", "-"),
]


def mutate(data, longest, seed):
    """Half of the time by whole words or lines, which gets further than by bytes."""
    rng = random.Random(seed)
    if rng.random() < 0.5 or b"\0" in data:
        return atheris.Mutate(data, longest)
    parts = re.split(rng.choice([r"([\w.]+)", r"(?<=\n)"]), data.decode(errors="replace"))
    parts[rng.randrange(len(parts))] = rng.choice(rng.choice([ODD_WORDS, parts]))
    return "".join(parts).encode()[:longest]


def main(target, *flags):
    spec, name, first = TARGETS[target]
    first = first if isinstance(first, bytes) else first.encode()
    with atheris.instrument_imports(include=["harness", "harness_problems"]):
        import harness

        path, corpus = Path(tempfile.mkdtemp(), name), Path(tempfile.mkdtemp())
        path.write_bytes(first)
        path.with_name("b.csv").write_text("1\n2\n")
        if spec:
            problem = harness.find_problem(spec.format(folder=path.parent))
        else:  # a restoration would go on to run kernels, which atheris cannot watch
            problem = SimpleNamespace(read=lambda path, _: harness.read_image(path))
        warnings.simplefilter("ignore")
        problem.read(path, np.random.default_rng(0))
    (corpus / "first").write_bytes(first)

    def read(data):
        path.write_bytes(data)
        with contextlib.suppress(harness.InputError):
            harness.InputFile(path).kind  # noqa: B018
            problem.read(path, np.random.default_rng(0))

    atheris.Setup([sys.argv[0], str(corpus), "-timeout=10", *flags], read, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
