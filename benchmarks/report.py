"""Figures and verdicts, printed as Markdown."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Literal, NamedTuple

_COMPARISONS = {"≤": operator.le, "<": operator.lt, "≥": operator.ge}


class Effort(NamedTuple):
    repeats: int
    seconds: float  # of one run at 10 Hz
    warm_up: float
    points: int  # in a table or a session


FULL = Effort(repeats=3, seconds=12.0, warm_up=2.0, points=1_000_000)
QUICK = Effort(repeats=1, seconds=4.0, warm_up=1.0, points=50_000)


def figure(number: float) -> str:
    return f"{number:.0f}" if abs(number) >= 100 else f"{number:.3g}"


def spread(numbers: Iterable[float], scale: float = 1.0) -> str:
    """The median, with the lowest and the highest."""
    values = sorted(number * scale for number in numbers)
    ends = f" ({figure(values[0])} to {figure(values[-1])})" if len(values) > 1 else ""
    return figure(median(values)) + ends


@dataclass
class Report:
    verdicts: list[tuple[str, str, str, str]] = field(default_factory=list)

    def line(self, text: str = "") -> None:
        print(text, flush=True)

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        self.line()
        for row in (headings, ["---"] * len(headings), *rows):
            self.line(f"| {' | '.join(row)} |")

    def target(self, what: str, measured: float | None, sign: Literal["≤", "<", "≥"], limit: float) -> None:
        if measured is None:
            self.verdicts.append((what, f"{sign} {limit:g}", "", "peer missing"))
        else:
            verdict = "met" if _COMPARISONS[sign](measured, limit) else "**missed**"
            self.verdicts.append((what, f"{sign} {limit:g}", figure(measured), verdict))

    def conclude(self) -> None:
        self.line("\n## Targets")
        self.table(["", "Target", "Measured", ""], self.verdicts)
