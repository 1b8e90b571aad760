"""QPLIB's format."""

import pytest
from support import write

import harness

# min x² + xy + y² + 3 with x + y = 4, whose optimum is 15 at (2, 2).
LINES = (
    "pair|CCL|minimize|2 # variables|1|3|1 1 2|2 1 2|2 2 2|0|0|3|2|1 1 1|1 2 1|1e10|4|0|4|0"
    "|-1e10|0|1e10|0|0|0|0|0|0|0|1|2 y|0"
)
TEXT = LINES.replace("|", "\n")


def test_a_program_is_read(tmp_path):
    result = harness.solve(path := write(tmp_path, "a.qplib", TEXT))
    assert [result.objective, *result.x] == pytest.approx([15, 2, 2], rel=1e-5)
    program = harness.read_program(path)
    assert ([*program.names], program.upper[0]) == (["x1", "y"], float("inf"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT.replace("CCL", "CML"), "integer variables"),
        (TEXT.replace("CCL", "CCQ"), "quadratic constraints"),
        (TEXT.replace("2 1 2", "3 1 2"), "line 8.*from 1 to 2"),
        (TEXT[:-12], "ends too soon"),
    ],
)
def test_what_is_beyond_us_is_named(tmp_path, text, cause):
    with pytest.raises(harness.InputError, match=cause):
        harness.read_program(write(tmp_path, "a.qplib", text))
