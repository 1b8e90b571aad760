"""The plugins pass the harness's conformance checks, and solve the study."""

from pathlib import Path

import pytest

import harness

PLUGINS = [
    "arrow",
    "nesterov",
    "condat",
    "ridge",
]


@pytest.mark.parametrize("name", PLUGINS)
def test_it_conforms(name):
    findings = harness.check(name)  # raises AssertionError, with the cause, if a check fails
    assert any(finding.status == "passed" for finding in findings)


def test_every_run_of_the_study_that_applies_is_solved():
    rows = harness.compare(study=Path(__file__).parents[1] / "study.toml")
    assert set(rows.status) - {"unsupported"} == {"solved"}, rows.to_string()
