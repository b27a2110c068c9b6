"""A column's name and unit, from its heading and a units row."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from daq.units import UnitError, parse_unit

_BRACKETED = re.compile(r"(.*?)\s*(?:\[(.*)\]|\((.*)\)|\{(.*)\})", re.S)
_UNIT_AFTER_NAME = re.compile(r"(?:\s+in\s+|\s*[/,:_ ]\s*)(\S.*)")
_MISREAD_DEGREE = re.compile("Â°|¡ã")  # UTF-8's and GBK's, in a file that was taken for Windows-1252
_LONGEST_HEADING = 300
_IN_BRACKETS = re.compile(r"[\[({][^\])}]*")
_REFERENCE_WORDS = {
    "gauge": re.compile(r"\b(?:gau?ge|rel|relative?|überdruck)\b|-g$", re.I),
    "absolute": re.compile(r"\b(?:abs|absolute?)\b", re.I),
    "diff": re.compile(r"\b(?:diff|differential)\b", re.I),
}


class Column(NamedTuple):
    position: int
    heading: str  # as written; a unit from a units row is added in brackets
    name: str
    unit: str | None  # as written, and not yet checked


def column_from(position: int, heading: str, below: str = "") -> Column:
    """`below` is its cell in the units row."""
    heading, below = (_MISREAD_DEGREE.sub("°", text).strip() for text in (heading, below))
    name, unit = heading.lstrip("#\ufeff").strip(), None
    if len(name) <= _LONGEST_HEADING and (match := _BRACKETED.fullmatch(name)) and match[1]:
        name, unit = match[1], (match[2] or match[3] or match[4] or "").strip() or None
    if (below := bare_unit(below)) and not (unit and is_unit(unit) and same_unit(unit, below)):
        # Two different units stay side by side, so that whoever needs this column refuses it.
        unit = f"{unit}' or '{below}" if unit and is_unit(unit) else below
        heading = f"{heading} [{below}]"
    return Column(position, heading, name, unit and with_reference(unit, heading))


def with_reference(unit: str, heading: str) -> str:
    """A pressure's unit, with what a heading like `p1 (gauge)` says of it."""
    remarks = _IN_BRACKETS.findall(heading[:_LONGEST_HEADING])
    for word, pattern in _REFERENCE_WORDS.items():
        if any(map(pattern.search, remarks)) and is_unit(unit, "Pa"):
            if (own := parse_unit(unit).reference) is None:
                unit = f"{unit}({word})"
            elif not own.startswith(word):
                unit = f"{unit}' or '{word}"
    return unit


def bare_unit(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()", "{}") else cell


def is_unit(text: str, *si: str) -> bool:
    try:
        return bool(parse_unit(text, *si).text)
    except UnitError:
        return False


def same_unit(first: str, second: str) -> bool:
    if not is_unit(second):
        return False
    one, other = parse_unit(first), parse_unit(second)
    return (one.si, one.factor, one.offset, one.reference) == (other.si, other.factor, other.offset, other.reference)


def key(name: str) -> str:
    """Names match whatever their letter case, and whether words are parted by a space, `-` or `_`."""
    return re.sub(r"[\s_-]", "_", name.strip().casefold())


def matching(columns: Iterable[Column], name: str, *si: str) -> list[Column]:
    """The columns of that name; failing that, those headed like `p1 / bar` or `p1_bar`, with a unit of kind `si`."""
    columns, wanted = list(columns), key(name)
    if exact := [column for column in columns if name.lower() in (column.name.lower(), column.heading.lower())]:
        return exact
    if alike := [column for column in columns if key(column.name) == wanted]:
        return alike
    found = []
    for column in columns:
        if key(column.heading[: len(name)]) == wanted:
            rest = _UNIT_AFTER_NAME.fullmatch(column.heading[len(name) :])
            if rest and is_unit(rest[1], *si):
                found.append(column._replace(name=column.heading[: len(name)], unit=rest[1]))
    return found
