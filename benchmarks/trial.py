"""One run of one poller. Only values that the instruments sent and the subscriber received are counted."""

import gc
import heapq
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.broker import Message, Subscriber, mosquitto
from benchmarks.instruments import Instruments, Reply, reading
from benchmarks.pollers import Job, Poller
from benchmarks.processes import Failed, cpu_seconds, peak_resident_bytes, process_tree, running
from benchmarks.rigs import Case

_LONGEST_START = 120.0


class Delivery(NamedTuple):
    unit: int
    slot: int
    sent: float
    arrived: float


@dataclass
class Trial:
    case: Case
    seconds: float
    cpu: list[float]  # of each tenth of the time
    peak_resident: int
    deliveries: list[Delivery]
    messages: list[Message]

    @property
    def cpu_per_value(self) -> float:
        return sum(self.cpu) / len(self.deliveries)

    @property
    def cpu_share(self) -> float:
        return sum(self.cpu) / self.seconds

    @property
    def rate(self) -> float:
        """Whole scans a second."""
        return len(self.deliveries) / (self.case.units * self.case.floats) / self.seconds

    def sampled(self) -> list[float]:
        """When each scan's first value was read."""
        return [each.sent for each in self.deliveries if (each.unit, each.slot) == (1, 0)]

    def last_values(self) -> list[Delivery]:
        last = (self.case.units, self.case.floats - 1)
        return [each for each in self.deliveries if (each.unit, each.slot) == last]

    def latencies(self) -> list[float]:
        return [each.arrived - each.sent for each in self.last_values()]

    def drift(self) -> float:
        """By how much the mean period exceeds the one asked for, as a fraction."""
        times = np.array(self.sampled())
        return float(np.polyfit(np.arange(len(times)), times - times[0], 1)[0]) * self.case.rate - 1


def deliveries(poller: Poller, replies: Iterable[Reply], messages: Iterable[Message]) -> Iterator[Delivery]:
    """A repeated value counts once. One that was never sent is an error."""
    sent: dict[tuple[int, int, float], float | None] = {}
    happenings: Iterable[Reply | Message] = heapq.merge(replies, messages, key=lambda happening: happening[0])
    for happening in happenings:
        if isinstance(happening, Reply):
            at, unit, slots, number = happening
            sent.update({(unit, slot, reading(unit, slot, number)): at for slot in slots})
            continue
        for unit, slot, value in poller.values(happening):
            if (key := (unit, slot, round(value, 3))) not in sent:
                raise Failed(f"{poller.name} published {value} for unit {unit}, float {slot}, which was never sent")
            if (sent_at := sent[key]) is not None:
                sent[key] = None
                yield Delivery(unit, slot, sent_at, happening.time)


def run_trial(poller: Poller, case: Case, seconds: float, warm_up: float) -> Trial:
    """The warm-up counts from the first value that arrives."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="flowdaq-bench-")))
        instruments, port = stack.enter_context(Instruments()), stack.enter_context(mosquitto(folder))
        subscriber = stack.enter_context(closing(Subscriber(port)))
        log = folder / "poller.log"
        gc.disable()  # a collection would delay the subscriber
        stack.callback(gc.enable)
        with running(poller.command(Job(case, folder, instruments.port, port)), log, poller.environment) as process:
            give_up = time.monotonic() + _LONGEST_START
            while not any(True for message in subscriber.messages() for _ in poller.values(message)):
                if process.poll() is not None or time.monotonic() > give_up:
                    raise Failed(f"{poller.name} published nothing: {log.read_text()[-1000:]}")
                subscriber.listen(0.2)
            pids = process_tree(process.pid)  # only now: while the subscriber is away, messages seem to come late
            subscriber.listen(warm_up)
            start, clock = time.monotonic(), [cpu_seconds(pids)]
            for tenth in range(1, 11):
                subscriber.listen(start + seconds * tenth / 10 - time.monotonic())
                clock.append(cpu_seconds(pids))
            end, peak = time.monotonic(), peak_resident_bytes(process.pid)
            if process_tree(process.pid) != pids:
                raise Failed(f"{poller.name} started or ended a process, whose CPU time was not counted")
        messages = list(subscriber.messages())
        counted = [each for each in deliveries(poller, instruments.take_replies(), messages) if each.arrived >= start]
        if len({each[:2] for each in counted}) < case.units * case.floats:
            raise Failed(f"{poller.name} did not deliver new values for every register: {log.read_text()[-1000:]}")
    return Trial(case, end - start, np.diff(clock).tolist(), peak, counted, messages)
