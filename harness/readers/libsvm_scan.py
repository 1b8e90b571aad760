"""A compiled scan of a plain LIBSVM file.

It takes only what is beyond doubt. Anything else, and every error, is left to the reader's own
loop, so that the two cannot disagree.
"""

import math
import sys
from functools import cache

import numpy as np

from harness.core.jit import kernel
from harness.core.vectors import Array, Vector

_SPACE, _TAB, _NEWLINE, _COLON, _POINT, _PLUS, _MINUS, _ZERO, _E, _HASH = b" \t\n:.+-0e#"
_BLOCK = 1 << 20  # characters that are scanned at a time, so that the text is never held twice
_LOWER_CASE = 32  # the bit that turns E into e
_MOST_DIGITS = 19  # that fit in 64 bits
_EXACT = 22  # the largest power of ten that a float64 holds exactly
_TENS = np.array([float(10**power) for power in range(_EXACT + 1)])
_FARTHEST = 280  # powers of ten in the table; nothing within them overflows or is subnormal


def scanned(text: str, widest: int) -> tuple[Vector, Array, Array, list[str]] | None:
    """The values, their columns, each row's start and the labels; None unless the text is plain.

    That is ASCII, with a label on each line, and indices that rise and are at most `widest`.
    """
    if not text.isascii() or max(len(text), widest) >= 2**31 - 1:
        return None
    values = np.empty(text.count(":"))
    columns, starts, labels = np.empty(values.size, np.int32), [np.zeros(1, np.int32)], []
    at = count = 0
    while at < len(text):
        stop = text.find("\n", at + _BLOCK) + 1 or len(text)
        raw = text[at:stop].encode() + b"\n"
        if not (found := _scanned_block(raw, widest, values[count:], columns[count:])):
            return None
        starts.append(count + found[0][1:])
        labels += found[1]
        at, count = stop, count + int(found[0][-1])
    return values[:count], columns[:count], np.concatenate(starts), labels


def _scanned_block(
    raw: bytes, widest: int, values: Vector, columns: Array
) -> tuple[Array, list[str]] | None:
    """Fill the two arrays from their beginnings, and return each row's start and the labels."""
    data = np.frombuffer(raw, np.uint8)
    starts = np.zeros(np.count_nonzero(data == _NEWLINE) + 1, np.int32)
    labels = np.empty(data.size, np.uint8)
    rows, length = _scan(data, widest, _powers(), values, columns, starts, labels)
    if rows < 0:
        return None
    values = values[: starts[rows]]
    if (unsure := np.flatnonzero(np.isnan(values))).size:
        if (colons := np.flatnonzero(data == _COLON)).size != values.size:  # some are in comments
            return None
        numbers = (raw[at + 1 : at + 400].split(None, 1)[0] for at in colons[unsure].tolist())
        values[unsure] = [float(n) if len(n) < 399 else math.inf for n in numbers]
    if not np.isfinite(values[unsure]).all():
        return None
    return starts[: rows + 1], [*map(sys.intern, labels[:length].tobytes().decode().split())]


@cache
def _powers() -> tuple[Array, Array]:
    """For each power of ten, its leading 64 bits and the power of two that they stand for."""
    leading, exponents = [], []
    for power in range(-_FARTHEST, _FARTHEST + 1):
        whole = (10 ** max(power, 0) << 1100) // 10 ** max(-power, 0)
        leading.append(whole >> (shift := whole.bit_length() - 64))
        exponents.append(shift - 1100)
    return np.array(leading, np.uint64), np.array(exponents)


@kernel
def _scan(
    data: Array,
    widest: int,
    powers: tuple[Array, Array],
    values: Vector,
    columns: Array,
    starts: Array,
    labels: Array,
) -> tuple[int, int]:
    """Fill the arrays, and return the number of rows, or −1, and the length of the labels' text."""
    at = count = rows = length = 0
    while at < data.size:
        previous, has_label = -1, False
        while data[np.uint64(at)] != _NEWLINE:
            byte = data[np.uint64(at)]
            if byte <= _SPACE and byte in (_SPACE, _TAB):
                at += 1
            elif byte == _HASH:
                while data[at] != _NEWLINE:
                    at += 1
            elif not has_label:
                while data[at] > _SPACE and data[at] != _HASH and data[at] != _COLON:
                    labels[length] = data[at]
                    length += 1
                    at += 1
                if data[at] != _SPACE and data[at] != _TAB and data[at] != _NEWLINE:
                    return -1, 0
                labels[length] = _SPACE
                length += 1
                has_label = True
            else:
                index, end = _digits(data, at, np.uint64(0))
                if not (at < end < at + 11 and data[np.uint64(end)] == _COLON):
                    return -1, 0
                if not previous < np.int64(index) <= widest:
                    return -1, 0
                digits, power, sign, at = _number(data, end + 1)
                if at < 0:
                    return -1, 0
                # Clinger's case: one operation on two exact numbers rounds correctly.
                if digits < 2**53 and -_EXACT <= power <= 0:
                    values[count] = sign * (np.int64(digits) / _TENS[-power])
                else:
                    values[count] = sign * _rounded(digits, power, powers)
                columns[count] = previous = int(np.int64(index))
                count += 1
        at, rows = at + 1, rows + has_label
        starts[rows] = count
    return rows, length


@kernel
def _digits(data: Array, at: int, value: np.uint64) -> tuple[np.uint64, int]:
    """Append the digits that begin here to a value, and return it with their end."""
    while _ZERO <= data[np.uint64(at)] < _ZERO + 10:
        value, at = np.uint64(10) * value + np.uint64(data[np.uint64(at)] - _ZERO), at + 1
    return value, at


@kernel
def _number(data: Array, at: int) -> tuple[np.uint64, int, float, int]:
    """A number's digits, its power of ten, its sign and its end; which is −1 if it is no number."""
    byte = data[np.uint64(at)]
    sign, first = -1.0 if byte == _MINUS else 1.0, at + (byte in (_MINUS, _PLUS))
    digits, at = _digits(data, first, np.uint64(0))
    count, power = at - first, 0
    if data[np.uint64(at)] == _POINT:
        digits, end = _digits(data, at + 1, digits)
        count, power, at = count + end - at - 1, at + 1 - end, end
    if count > _MOST_DIGITS:
        while data[first] == _ZERO or data[first] == _POINT:
            count, first = count - (data[first] == _ZERO), first + 1
        power, count = (power if count <= _MOST_DIGITS else 10**12), max(count, 1)
    if data[np.uint64(at)] | _LOWER_CASE == _E:
        byte = data[at + 1]
        first = at + 1 + (byte in (_MINUS, _PLUS))
        exponent, at = _digits(data, first, np.uint64(0))
        power += int(np.int64(exponent)) * (-1 if byte == _MINUS else 1)
        count *= first < at < first + 9
    byte = data[np.uint64(at)]
    return digits, power, sign, at if count and byte in (_SPACE, _NEWLINE, _TAB) else -1


@kernel
def _rounded(digits: np.uint64, power: int, powers: tuple[Array, Array]) -> float:
    """The float nearest to `digits·10^power`, or NaN where 64 bits cannot tell.

    Lemire, "Number parsing at a gigabyte per second" (2021).
    """
    if abs(power) > _FARTHEST:
        return math.nan
    if digits == 0:
        return 0.0
    one, half_word, exponent = np.uint64(1), np.uint64(32), powers[1][power + _FARTHEST] + 64
    for shift in (32, 16, 8, 4, 2, 1):
        if not digits >> np.uint64(64 - shift):
            digits, exponent = digits << np.uint64(shift), exponent - shift
    ten, mask = powers[0][power + _FARTHEST], (one << half_word) - one
    a, b, c, d = digits >> half_word, digits & mask, ten >> half_word, ten & mask
    # The product's upper word, which what is left out would raise by less than 4.
    product = a * c + (a * d >> half_word) + (b * c >> half_word)
    dropped = np.uint64(10) + (product >> np.uint64(63))
    rest, half = product & ((one << dropped) - one), one << (dropped - one)
    if half - np.uint64(4) <= rest <= half:
        return math.nan
    mantissa = np.int64(product >> dropped) + (rest > half)
    return math.ldexp(float(mantissa), exponent + int(np.int64(dropped)))
