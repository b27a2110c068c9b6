"""Polling an instrument that speaks text."""

from collections.abc import Mapping

from drivers.ascii.dialect import Dialect, Query, Status
from drivers.ascii.lines import AsciiQuery, Fields, ThrownAway
from drivers.exchange import Dialogue, Failure, Tally
from drivers.faults import DISCONNECTED
from drivers.instrument import Instrument, Readings, Step, mark, reading_of
from drivers.reading import clock_us

STATUS_OF = " status"  # after a channel's name, the key of its status bit; no name has a space


def plan_queries(dialect: Dialect, points: Mapping[str, str]) -> list[tuple[Query, dict[str, str]]]:
    """The queries that these channels need, each with the channels and points that it serves."""
    plan, left = [], dict(points)
    while left:
        query = max(
            dialect.queries, key=lambda each: (len({*left.values()} & {*each.reply.points}), -len(each.reply.points))
        )
        served = {name: point for name, point in left.items() if point in query.reply.points}
        plan.append((query, served))
        left = {name: point for name, point in left.items() if name not in served}
    return plan


class _QueryStep(Step):
    def __init__(self, exchange: AsciiQuery, points: Mapping[str, str]) -> None:
        self.exchange, self._points = exchange, points

    def run(self, readings: Readings) -> Dialogue[Failure | None]:
        outcome = yield self.exchange
        if isinstance(outcome, Failure):
            mark(readings, self._points, outcome.fault)
            return None if outcome.is_from_the_instrument else outcome
        at_us = clock_us()
        readings.update({key: reading_of(self._value(outcome, point), at_us) for key, point in self._points.items()})
        return None

    def _value(self, fields: Fields, point: str) -> float | str:
        return fields[point]


class _StatusStep(_QueryStep):
    def __init__(self, exchange: AsciiQuery, points: Mapping[str, str], status: Status) -> None:
        super().__init__(exchange, points)
        self._status = status

    def _value(self, fields: Fields, point: str) -> float | str:
        is_sound = "mask" in fields and not int(str(fields["mask"] or "0"), 16) >> self._status.bits[point] & 1
        return 0.0 if is_sound else self._status.fault


class AsciiInstrument(Instrument):
    def __init__(self, dialect: Dialect, points: Mapping[str, str], timeout: float) -> None:
        """`points` gives each channel's point."""
        tally = Tally()
        plan = plan_queries(dialect, points)
        steps = [_QueryStep(AsciiQuery(dialect, query, timeout, tally, (*served,)), served) for query, served in plan]
        status = dialect.status
        self._watched = [name for name, point in points.items() if status and point in status.bits]
        if status and self._watched:
            keys = {name + STATUS_OF: points[name] for name in self._watched}
            steps.append(_StatusStep(AsciiQuery(dialect, status.query, timeout, tally, (*keys,)), keys, status))
        super().__init__(steps, tally)
        self._channels = tuple(points)
        self._stream_stopper = ThrownAway(dialect, plan[0][0], timeout, tally) if dialect.may_stream and plan else None
        self._may_be_streaming = True

    def poll(self, thorough: bool = False) -> Dialogue[tuple[Readings, Failure | None]]:
        answers = self.tally.answers
        if (
            self._stream_stopper
            and self._may_be_streaming
            and isinstance(stop := (yield self._stream_stopper), Failure)
        ):
            readings: Readings = {}
            mark(readings, self._channels, stop.fault)
            return readings, stop
        self.tally.answers = answers  # what was thrown away may have been noise
        readings, failure = yield from super().poll(thorough)
        # After a loss of power it may be streaming again.
        self._may_be_streaming = failure is not None and (failure.unanswered or failure.fault == DISCONNECTED)
        return readings, failure

    def combine(self, readings: Readings) -> None:
        for name in self._watched:
            status = readings.pop(name + STATUS_OF)
            if status.fault and not readings[name].fault:
                readings[name] = status
