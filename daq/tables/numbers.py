"""Numbers with a decimal point or comma, and with or without thousands separators."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Mark = Literal[".", ","]

_EMPTY = frozenset(("", "-", "--", "---", "nan", "n/a", "#n/a", "na", "null", "none"))
_PLAIN = {ord("−"): "-", **{code: chr(code - 0xFEE0) for code in range(ord("＋"), ord("９") + 1)}}
_OTHER_NEGATIVE = re.compile(r"\((\d.*)\)|(\d.*)-")
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ '’\u00a0\u202f\u2009]\d{3})+(?:[.,]\d*)?")
_FORMS: dict[Mark, re.Pattern[str]] = {
    ".": re.compile(r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.A),
    ",": re.compile(r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:[eE][-+]?\d+)?", re.A),
}


class Numbers(NamedTuple):
    values: NDArray[np.float64]  # NaN where a cell is empty or unreadable
    problems: dict[int, str]  # for each unreadable cell, by its index: why


def readings_of(cell: str) -> dict[Mark, float]:
    """What the cell means under each decimal mark that fits it: `1,234` has two meanings, `1,5` one."""
    cell = cell.strip()
    if not cell.isascii():
        cell = cell.translate(_PLAIN)
    if cell.endswith((")", "-")) and (negative := _OTHER_NEGATIVE.fullmatch(cell)):
        cell = f"-{negative[1] or negative[2]}"
    if _SPACED_THOUSANDS.fullmatch(cell):
        cell = re.sub(r"[^-+\d.,]", "", cell)
    return {
        mark: float(cell.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(cell)
    }


def proven_marks(cells: Iterable[str]) -> set[Mark]:
    """The decimal marks that some cell cannot be read without."""
    marked = (cell for cell in cells if "." in cell or "," in cell)
    return {next(iter(meanings)) for meanings in map(readings_of, marked) if len(meanings) == 1}


def read_numbers(cells: Sequence[str], mark: Mark | None) -> Numbers:
    """Without a `mark`, a cell with two meanings is unreadable."""
    text = "\0".join(cells)
    if mark and "_" not in text and ("," if mark == "." else ".") not in text:
        plain = cells if mark == "." else text.replace(",", ".").split("\0")
        with suppress(ValueError):
            values = np.array([float(cell) if cell else math.nan for cell in plain])
            if len(values) == len(cells) and not np.isinf(values).any():
                return Numbers(values, {})
    values, problems = np.full(len(cells), np.nan), {}
    for index, cell in enumerate(cells):
        try:
            values[index] = read_number(cell, mark)
        except ValueError as error:
            problems[index] = str(error)
    return Numbers(values, problems)


def read_number(cell: str, mark: Mark | None) -> float:
    """NaN for an empty cell."""
    meanings = readings_of(cell)
    if not meanings and cell.strip().lower() in _EMPTY:
        return math.nan
    values = {meanings[mark]} if mark in meanings else set(meanings.values())
    if len(values) > 1:
        raise ValueError(
            f"'{cell.strip()}' could be {meanings['.']:g} or {meanings[',']:g}; "
            "save the file with decimal points, no thousands separators, and commas between the cells"
        )
    if not values or math.isinf(value := values.pop()):
        raise ValueError(f"{cell.strip()[:40]!r} is not a number")
    return value
