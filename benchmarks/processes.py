"""Starting programs, and counting what they use. Linux only."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

FLOWDAQ = (sys.executable, "-m", "flowdaq")


class Failed(Exception):
    """A measurement could not be made, or what it measured was not the real work."""


@contextmanager
def running(
    command: Sequence[str], log: Path, environment: Mapping[str, str] | None = None
) -> Iterator["subprocess.Popen[bytes]"]:
    with log.open("wb") as output:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            cwd=log.parent,
            env={**os.environ, **(environment or {})},
        )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def process_tree(pid: int) -> list[int]:
    """Takes some milliseconds, since it goes through every process of the machine."""
    return [pid, *(child.pid for child in psutil.Process(pid).children(recursive=True))]


def cpu_seconds(pids: Sequence[int]) -> float:
    """User and system time of all their threads."""
    # The id that clock_getcpuclockid gives. /proc counts in ticks of 10 ms, which is several scans' worth.
    return sum(time.clock_gettime(~each << 3 | 2) for each in pids)


def peak_resident_bytes(pid: int) -> int:
    statuses = (Path(f"/proc/{each}/status").read_text() for each in process_tree(pid))
    return sum(1024 * int(status.partition("VmHWM:")[2].split()[0]) for status in statuses)


class Usage(NamedTuple):
    cpu: float
    peak_resident: int


def run_command(*arguments: str | Path, output: Path) -> Usage:
    """What one `flowdaq` command uses, start-up included."""
    before, peak = resource.getrusage(resource.RUSAGE_CHILDREN), 0
    with running([*FLOWDAQ, *map(str, arguments)], output) as process:
        while process.poll() is None:
            # Sampled, because the kernel's figure for a child starts from this process's own peak.
            with suppress(IndexError):  # it has just ended
                peak = peak_resident_bytes(process.pid)
            time.sleep(0.05)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if process.returncode:
        raise Failed(f"flowdaq {arguments[0]} failed: {output.read_text()[-500:]}")
    return Usage(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, peak)
