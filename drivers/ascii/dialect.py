"""One instrument's text protocol, as data."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from operator import xor
from typing import Literal, NamedTuple

from drivers.ascii.template import Address, Template

Checksum = Literal["sum8", "xor8"]


class Flag(NamedTuple):
    fault: str | None  # None: it says nothing about the values
    points: tuple[str, ...] = ()  # empty: all of them


@dataclass(frozen=True)
class Query:
    request: Template
    reply: Template
    flags: Mapping[str, Flag] = field(default_factory=dict)  # words that may follow the reply


@dataclass(frozen=True)
class Status:
    """A query whose `{mask}` has a bit set for each point that has failed."""

    query: Query
    bits: Mapping[str, int]
    fault: str


@dataclass(frozen=True)
class Dialect:
    address: Address
    queries: tuple[Query, ...]
    terminator: bytes = b"\r"
    reply_terminator: bytes = b"\r"
    checksum: Checksum | None = None
    signed: bool = False  # every number starts with + or -
    width: int | None = None  # every number has this many characters, one of them a decimal point
    markers: Mapping[str, str] = field(default_factory=dict)  # text in place of a number: fault
    errors: tuple[tuple[Template, str], ...] = ()  # a line in place of the reply: fault
    status: Status | None = None
    may_stream: bool = False

    def seal(self, line: str) -> bytes:
        """A line's bytes with their checksum, without a terminator."""
        data = line.encode("latin-1")
        if self.checksum is None:
            return data
        return data + b"%02X" % (sum(data) % 256 if self.checksum == "sum8" else reduce(xor, data, 0))

    def request(self, query: Query) -> bytes:
        return self.seal(query.request.write(self.address)) + self.terminator

    def number_pattern(self) -> str:
        """Matches a marker or a number. Nothing in it backtracks, so no line can make a match slow."""
        sign = "[-+]" if self.signed else "[-+]?"
        number = sign + r"(?>[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?+"
        if self.width:
            number = rf"(?={sign}[0-9]*\.)[-+0-9.][0-9.]{{{self.width - 1}}}"
        markers = [re.escape(marker) + "(?![0-9.])" for marker in sorted(self.markers, key=len, reverse=True)]
        return "(?>" + "|".join([*markers, number]) + ")"
