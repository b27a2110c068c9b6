"""Instrument profiles: their schema, and where they are found."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from importlib.resources import files
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, TypeAdapter, ValidationError

from daq.config.document import parse_document
from daq.config.registers import RegisterSettings, WireAddress
from daq.config.settings import AnyUnit, Duration, Integer, LoadContext, Name, Problem, Settings, scalar_text
from daq.errors import InputError, suggestion
from drivers.ascii.dialect import Checksum, Dialect, Flag, Query, Status
from drivers.ascii.template import MAX_LINE, Address, Template
from drivers.faults import MarkerFault
from drivers.modbus.points import MAX_REGISTERS, ModbusPoint

DEFAULT_FOLDER = "profiles"
SUFFIXES = (".yaml", ".yml")
_SHIPPED = files("drivers") / "profiles"


def read_address(value: Any) -> int | str:
    text = scalar_text(value)
    if re.fullmatch(r"[0-9]{1,9}|0[xX][0-9a-fA-F]{1,8}", text):
        return int(text, 16 if "x" in text.lower() else 10)
    if not re.fullmatch(r"[!-~]{1,16}", text):
        raise ValueError(f"'{text[:60]}' cannot be an address; give a number, or a letter")
    return text


def _unescaped(text: str) -> str:
    """YAML only reads \\r and \\x03 between double quotes; this reads them anywhere."""
    return re.sub(
        r"\\(r|n|t|x[0-9a-fA-F]{2})",
        lambda m: {"r": "\r", "n": "\n", "t": "\t"}.get(m[1]) or chr(int(m[1][1:], 16)),
        text,
    )


def _single_bytes(text: str) -> str:
    if len(text) > MAX_LINE or max(text, default="") > "\xff":
        raise ValueError(f"must be at most {MAX_LINE} characters of one byte each")
    return _unescaped(text)


def _one_word(value: Any) -> str:
    return scalar_text(value).lower().replace(" ", "_")


def _template(value: Any) -> Template:
    if isinstance(value, dict | list):
        raise ValueError("YAML reads its brackets as keys or a list; put it in quotes")
    return Template.parse(_unescaped(scalar_text(value)))


UnitAddress = Annotated[int | str, PlainValidator(read_address)]
WireText = Annotated[str, AfterValidator(_single_bytes)]
LineTemplate = Annotated[Template, PlainValidator(_template)]


class ExchangeSettings(Settings):
    request: WireText
    """As sent: hexadecimal RTU bytes for Modbus, text with its terminator for ASCII."""
    reply: WireText
    """As received, in the same form."""
    expect: dict[str, str] = Field(default_factory=dict)
    """For each point, the number (to the digits given) or the fault that this exchange completes."""


class ProfileBase(Settings):
    title: str
    """The make and model."""
    basis: Annotated[Literal["manual", "public_driver", "hardware"], BeforeValidator(_one_word)]
    """What the profile rests on."""
    source: str = ""
    """Which manual, driver or test that was."""
    notes: str = ""
    """What a user must know or set on the instrument."""
    baud: Integer | None = None
    """The factory setting; a bus that leaves `baud` out gets a warning if it differs."""
    timeout: Duration | None = None
    """The least timeout that the instrument needs."""
    transcript: tuple[ExchangeSettings, ...] = ()
    """Known exchanges at the default address, which `flowdaq profiles` checks."""


class _PointBase(Settings):
    unit: AnyUnit | None = None
    """Left out where it depends on the instrument's set-up: each channel must then give it."""
    description: str = ""
    """What it measures."""


class ModbusPointSettings(RegisterSettings, _PointBase):
    scale: float = 1.0
    """Multiplies the raw number."""
    offset: float = 0.0
    """Is added after that."""
    range_register: WireAddress | None = None
    """The register whose code picks one of the profile's `ranges`, which the integer's full span covers."""


class ModbusProfile(ProfileBase):
    driver: Literal["modbus"]
    """Modbus, over RTU or TCP."""
    address: Annotated[Integer, Field(ge=0, le=255)] = 1
    """The factory address."""
    max_registers: Annotated[Integer, Field(ge=1, le=MAX_REGISTERS)] = MAX_REGISTERS
    """The most registers in one read."""
    ranges: dict[Integer, tuple[float, float]] = Field(default_factory=dict)
    """For each range code, its low and high end."""
    points: dict[Name, ModbusPointSettings] = Field(min_length=1)
    """What can be read."""

    def modbus_point(self, name: str) -> ModbusPoint:
        point = self.points[name]
        scaled = replace(point.modbus_point(), scale=point.scale, offset=point.offset)
        return replace(scaled, range_address=point.range_register, ranges=self.ranges)

    def problems(self) -> Iterator[Problem]:
        for name, point in self.points.items():
            for problem in point.register_problems():
                yield problem._replace(path=("points", name, *problem.path))
            if point.scale == 0:
                yield Problem(("points", name, "scale"), "would turn every reading into one number; remove it")
            if point.range_register is not None and not (self.ranges and "int" in (point.type or "")):
                yield Problem(
                    ("points", name, "range_register"), "needs an integer `type`, and `ranges` in the profile"
                )
        if any(low >= high for low, high in self.ranges.values()):
            yield Problem(("ranges",), "write each range as [low, high]")


class AsciiPointSettings(_PointBase):
    status_bit: Annotated[Integer, Field(ge=0, le=63)] | None = None
    """The bit of the status mask that marks it as failed."""


class FlagSettings(Settings):
    fault: MarkerFault | None = None
    """What the word means; left out if it is harmless."""
    points: tuple[str, ...] = ()
    """The points that it spoils; all if left out."""


class _QueryBase(Settings):
    request: LineTemplate
    """What is sent, without checksum and terminator."""
    reply: LineTemplate
    """The whole line that comes back, without checksum and terminator."""


class QuerySettings(_QueryBase):
    flags: dict[WireText, FlagSettings] = Field(default_factory=dict)
    """Words that may follow the reply. Any other word there is a `sensor_fault`."""


class StatusSettings(_QueryBase):
    fault: MarkerFault = "sensor_fault"
    """What a set bit of `{mask}` means."""


class AsciiProfile(ProfileBase):
    driver: Literal["ascii"]
    """Requests and replies in text."""
    address: UnitAddress | None = None
    """The factory address; left out if the protocol has none."""
    terminator: WireText = "\r"
    """Ends a request."""
    reply_terminator: Annotated[WireText, Field(min_length=1)] | None = None
    """Ends a reply, if that differs."""
    checksum: Checksum | None = None
    """Two hexadecimal digits before the terminator: the bytes' sum modulo 256, or their exclusive or."""
    checksum_optional: bool = False
    """The checksum is off unless the device says `checksum: true`."""
    signed: bool = False
    """Every number starts with + or -."""
    width: Annotated[Integer, Field(ge=3, le=32)] | None = None
    """Every number has this many characters, with a decimal point. It shows up a lost character."""
    markers: dict[Annotated[WireText, Field(min_length=1)], MarkerFault] = Field(default_factory=dict)
    """Text that stands in place of a number, and its fault."""
    errors: dict[LineTemplate, MarkerFault] = Field(default_factory=dict)
    """Lines that stand in place of a reply, and their faults."""
    may_stream: bool = False
    """It may be sending readings unasked until the first request, so the first exchange is thrown away."""
    queries: tuple[QuerySettings, ...] = Field(min_length=1)
    """The exchanges that give points. Only those that a rig needs are made."""
    status: StatusSettings | None = None
    """An exchange that follows the others and tells which points have failed."""
    points: dict[Name, AsciiPointSettings] = Field(min_length=1)
    """The fields of the replies."""

    def dialect(self, address: Address, checksum: bool | None = None) -> Dialect:
        bits = {name: point.status_bit for name, point in self.points.items() if point.status_bit is not None}
        status = self.status
        return Dialect(
            address,
            tuple(
                Query(q.request, q.reply, {word: Flag(flag.fault, flag.points) for word, flag in q.flags.items()})
                for q in self.queries
            ),
            terminator=self.terminator.encode("latin-1"),
            reply_terminator=(self.reply_terminator or self.terminator).encode("latin-1"),
            checksum=self.checksum if checksum or not self.checksum_optional else None,
            signed=self.signed,
            width=self.width,
            markers=self.markers,
            errors=tuple(self.errors.items()),
            status=Status(Query(status.request, status.reply), bits, status.fault) if status else None,
            may_stream=self.may_stream,
        )

    def templates(self) -> list[Template]:
        queries = [*self.queries, *([self.status] if self.status else [])]
        return [*self.errors, *(template for query in queries for template in (query.request, query.reply))]

    def problems(self) -> Iterator[Problem]:
        if not (self.terminator or self.reply_terminator):
            yield Problem(("terminator",), "a reply needs an end; add `reply_terminator`")
        if self.status and "mask" not in self.status.reply.names:
            yield Problem(("status", "reply"), "needs a {mask} field")
        for index, query in enumerate(self.queries):
            for key, message in self._query_problems(query):
                yield Problem(("queries", index, key), message)
        for name, point in self.points.items():
            if not any(name in query.reply.points for query in self.queries):
                yield Problem(("points", name), f"no reply has a number field {{{name}}}; add it to one")
            if point.status_bit is not None and self.status is None:
                yield Problem(("points", name, "status_bit"), "needs a `status` query in the profile")

    def _query_problems(self, query: QuerySettings) -> Iterator[tuple[str, str]]:
        if set(query.request.names) - {"address"}:
            yield "request", "can hold no field but {address}"
        if query.reply.has_touching_numbers() and not (self.signed or self.width):
            yield "reply", "has two numbers with nothing between them; add the separator, `signed: true` or `width`"
        for name in query.reply.points:
            if name not in self.points:
                yield "reply", f"there is no point '{name}'; {suggestion(name, self.points)}"
        for name in {name for flag in query.flags.values() for name in flag.points} - set(query.reply.points):
            yield "flags", f"this reply has no field '{name[:60]}'; {suggestion(name, query.reply.points)}"


Profile = ModbusProfile | AsciiProfile
_PROFILE: TypeAdapter[Profile] = TypeAdapter(Annotated[Profile, Field(discriminator="driver")])


@lru_cache(maxsize=64)
def parse_profile(text: str, file_name: str) -> Profile:
    document = parse_document(text, file_name)
    try:
        profile = _PROFILE.validate_python(document.data)
    except ValidationError as error:
        raise InputError("\n".join(document.messages([*document.problems, *document.problems_of(error)]))) from None
    if problems := [*document.problems, *profile.problems()]:
        raise InputError("\n".join(document.messages(problems)))
    return profile


def shipped_names() -> list[str]:
    return sorted(file.name.removesuffix(".yaml") for file in _SHIPPED.iterdir() if file.name.endswith(".yaml"))


def shipped_text(name: str) -> str:
    return (_SHIPPED / f"{name}.yaml").read_text(encoding="utf-8")


def profile_files(folder: Path) -> dict[str, Path]:
    """A folder's profiles by name."""
    return {path.stem: path for suffix in reversed(SUFFIXES) for path in sorted(folder.glob(f"[!.]*{suffix}"))}


def find_profile(name: str, context: LoadContext) -> Profile:
    """The user's own profile of that name, or else the shipped one. Raises ValueError."""
    if not re.fullmatch(r"[A-Za-z0-9][\w.+-]{0,63}", name, re.A) or name.endswith(SUFFIXES):
        raise ValueError(f"'{name[:70]}' is not a profile's name; give the file's name without folder and .yaml")
    folder = context.data.get("profiles")
    folder = folder if isinstance(folder, str) else DEFAULT_FOLDER
    try:
        for suffix in SUFFIXES:
            path = str(PurePosixPath(folder, name + suffix))
            if (text := context.read_attachment(path)) is not None:
                return parse_profile(text, path)
    except InputError as error:
        raise ValueError("this profile has errors:\n  " + str(error).replace("\n", "\n  ")) from None
    if name not in shipped_names():
        known = [*profile_files(context.folder / folder), *shipped_names()]
        raise ValueError(f"there is no profile '{name}', shipped or in {folder}/; {suggestion(name, known)}")
    return parse_profile(shipped_text(name), f"{name}.yaml")
