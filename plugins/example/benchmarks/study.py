"""A class of benchmarks for each instance of study.toml."""

from pathlib import Path

import harness

globals().update(harness.asv_suite(Path(__file__).parents[1] / "study.toml"))
