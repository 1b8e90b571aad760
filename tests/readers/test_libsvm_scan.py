"""The compiled scan of a LIBSVM file gives what Python's own parsing gives, or declines."""

from pathlib import Path

import numpy as np
import pytest

from harness.readers.libsvm import _parsed
from harness.readers.libsvm_scan import scanned


def test_every_number_is_the_nearest_float():
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=20_000) * 10.0 ** rng.integers(-305, 305, 20_000)
    numbers = np.append(numbers, rng.normal(size=20_000))
    forms = rng.choice(["%r", "%.6g", "%.19E", "%+.25g", "%.18g", "%.3f"], numbers.size)
    texts = [form % x for form, x in zip(forms.tolist(), numbers.tolist(), strict=True)]
    # Ties, the ends of the range, and other ways to write a number.
    texts += ["9007199254740993", "9007199254740995", "1e23", "4.9e-324", "1.7976931348623157e308"]
    texts += ["0", "-0.0", ".5", "5.", "0e999", "0.000000000000000000000000012", "1" + "0" * 64]
    values = scanned("".join(f"1 1:{text}\n" for text in texts), 10)[0]
    assert values.tolist() == [float(text) for text in texts]


@pytest.mark.parametrize("block", [1, 35, 1000])
def test_damaged_text_is_read_alike_or_left_to_the_readers_own_loop(block, monkeypatch):
    monkeypatch.setattr("harness.readers.libsvm_scan._BLOCK", block)
    rng, taken = np.random.default_rng(0), 0
    plain = "+1 1:0.5 3:-2e3\t10:7 # a note\n\n-1\nyes 0:1.25 2:+.5 \n"
    for _ in range(3000):
        characters = [*plain]
        for at in rng.integers(len(plain), size=rng.integers(3)):
            characters[at] = rng.choice([*" \n:#.,-+eE019_x\x0c", ""])
        text = "".join(characters)
        if found := scanned(text, 1000):
            taken += 1
            for ours, theirs in zip(found, _parsed(text, 0, Path(), True), strict=True):
                assert [*ours] == [*theirs], text
    assert taken > 1000


@pytest.mark.parametrize("line", ["1 1:nan", "1 1:1e999", "1 2:1 2:1", "1:1", "1 11:1", "1 1:"])
def test_faults_are_left_to_be_reported(line):
    assert scanned(line, 10) is None
