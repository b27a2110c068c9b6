"""What the commands for recordings share."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.errors import InputError

if TYPE_CHECKING:
    from daq.session.reader import SessionReader

SessionArgument = Annotated[
    Path, typer.Argument(metavar="SESSION", help="A session file, or a folder for its latest one.", show_default=False)
]
NewSessionOption = Annotated[Path, typer.Option("--output", "-o", metavar="SESSION", help="The session to write.")]
OtherRigOption = Annotated[
    Path | None, typer.Option("--config", metavar="RIG", help="Use this rig file instead of the recorded one.")
]
FromOption = Annotated[
    str | None, typer.Option("--from", metavar="T", help="Begin here: 90s after the start, or a UTC time.")
]
ToOption = Annotated[
    str | None, typer.Option("--to", metavar="T", help="End just before here; written as `--from` is.")
]


def open_session(path: Path) -> "SessionReader":
    from daq.session.catalogue import sessions_in
    from daq.session.reader import SessionReader

    if path.is_dir():
        if not (found := sessions_in(path)[0]):
            raise InputError(f"{path}: this folder holds no session; give a session file")
        latest = max(found, key=lambda listed: listed.header.origin == "recorded" and listed.header.ordinal)
        path, others = latest.path, f", the latest of {len(found)} sessions" if len(found) > 1 else ""
        note(f"Using {path} ({latest.header.provenance}){others}")
    return SessionReader(path)


def check_output(path: Path, force: bool, *inputs: Path | None) -> None:
    from daq.session.writer import is_being_written

    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}; create it first")
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(f"{path}: this is a folder or a device; give a file's name")
    if any(source and source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: this is the input, which is never altered; give another name")
    if is_being_written(path):
        raise InputError(f"{path}: this session is being recorded; give another name")
    if not force:
        raise InputError(f"{path} already exists; give another name, or --force to overwrite it")


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in text)


def listed(options: list[str] | None) -> list[str]:
    """An option may be repeated, or hold several values with commas between them."""
    return [value.strip() for option in options or () for value in option.split(",") if value.strip()]


@contextmanager
def rare_garbage_collection() -> Iterator[None]:
    """A chunk of scans is many small objects without cycles; searching them for some takes a third of the time."""
    before = gc.get_threshold()
    gc.set_threshold(500_000)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@contextmanager
def progress(label: str, total: int | None, *, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each amount done. The bar appears only on a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    hidden = not (shown and sys.stderr.isatty())
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, disable=hidden) as bar:
        task = bar.add_task(label, total=total)
        yield lambda amount: bar.advance(task, amount)
