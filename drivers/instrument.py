"""One poll of one instrument, whatever its protocol."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from time import monotonic

from drivers.exchange import ANY_UNIT, Dialogue, Exchange, Failure, Tally
from drivers.faults import DISCONNECTED
from drivers.reading import Reading, clock_us

Readings = dict[str, Reading]

LONGEST_BACK_OFF = 8.0


def back_off(exchange: Exchange, misses: int) -> float:
    """How long to leave something alone that has missed twice or more in a row, since each try holds the line."""
    held_for = exchange.timeout * (2 if exchange.sender == ANY_UNIT else 1)  # its guard holds up others too
    return min(LONGEST_BACK_OFF, max(0.5, 5 * held_for) * 4.0 ** min(misses - 2, 2))


def reading_of(value: float | str, at_us: int) -> Reading:
    return Reading(None, at_us, value) if isinstance(value, str) else Reading(value, at_us)


def mark(readings: Readings, channels: Iterable[str], fault: str) -> None:
    readings.update(dict.fromkeys(channels, Reading(None, clock_us(), fault)))


class Step(ABC):
    """A part of a poll: as a rule, one exchange."""

    exchange: Exchange
    misses = 0  # polls in a row in which it went unanswered
    last_fault = ""
    rests_until = 0.0

    @abstractmethod
    def run(self, readings: Readings) -> Dialogue[Failure | None]:
        """Adds a reading for each channel of `exchange`. Returns the failure, if it was the line's."""


class Instrument:
    def __init__(self, steps: Sequence[Step], tally: Tally) -> None:
        self.steps = tuple(steps)
        self.tally = tally
        self._order = self.steps

    def poll(self, thorough: bool = False) -> Dialogue[tuple[Readings, Failure | None]]:
        """A reading for every channel, and the last failure of the line. Unless `thorough`, one timeout ends it."""
        readings: Readings = {}
        last: Failure | None = None
        ended_by: Failure | None = None
        answers = self.tally.answers
        for step in self.steps if thorough else self._order:
            if ended_by:
                mark(readings, step.exchange.channels, ended_by.fault)
            elif step.misses and not thorough and self.tally.answers > answers and monotonic() < step.rests_until:
                mark(readings, step.exchange.channels, step.last_fault)
            elif (failure := (yield from step.run(readings))) is None:
                step.misses, step.rests_until = 0, 0.0
            else:
                last = failure
                if failure.unanswered:
                    self._note_miss(step, failure, others_answered=self.tally.answers > answers)
                if not thorough and (failure.unanswered or failure.fault == DISCONNECTED):
                    ended_by = failure
        self.combine(readings)
        return readings, last

    def _note_miss(self, step: Step, failure: Failure, others_answered: bool) -> None:
        # A request that is never answered must not starve the instrument's other channels, nor the line.
        self._order = (*(other for other in self._order if other is not step), step)
        step.misses = step.misses + 1 if others_answered else 1
        step.last_fault = failure.fault
        if step.misses >= 2:
            step.rests_until = monotonic() + back_off(step.exchange, step.misses)

    def combine(self, readings: Readings) -> None:
        """Finishes the channels that take more than one exchange."""
