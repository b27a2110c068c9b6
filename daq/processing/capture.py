"""A test point: statistics of every meter and channel over some seconds, under a label."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from daq.processing.refusal import Refused
from daq.processing.steadiness import within_band
from daq.quality import Quality
from daq.records import CaptureProgress, ChannelValue, MeterResult, State

MAX_LABEL = 200
MAX_DURATION = 86_400.0


@dataclass(slots=True)
class Statistics:
    """Welford's running mean and variance."""

    samples: int = 0
    mean: float = 0.0
    squares: float = 0.0
    low: float = 0.0
    high: float = 0.0
    flags: list[str] = field(default_factory=list)
    all_good: bool = True
    all_steady: bool = True
    uncertainty_sum: float = 0.0
    uncertainty_samples: int = 0

    def add(self, value: float | None, quality: Quality, flags: tuple[str, ...]) -> None:
        self.all_good &= quality is Quality.GOOD
        self.flags += [flag for flag in flags if flag not in self.flags]
        if value is None:
            return
        self.low, self.high = (min(self.low, value), max(self.high, value)) if self.samples else (value, value)
        self.samples += 1
        step = value - self.mean
        self.mean += step / self.samples
        self.squares += step * (value - self.mean)

    def summary(self, scans: int, gap: bool) -> dict[str, Any]:
        complete = self.samples == scans and not gap
        quality = Quality.GOOD if self.all_good and complete else Quality.UNCERTAIN if self.samples else Quality.BAD
        return {
            "quality": quality.value,
            "flags": self.flags + ([] if complete else ["incomplete"]),
            "samples": self.samples,
            "mean": self.mean if self.samples else None,
            "std": math.sqrt(self.squares / (self.samples - 1)) if self.samples > 1 else None,
            "min": self.low if self.samples else None,
            "max": self.high if self.samples else None,
        }

    def uncertainty(self) -> float | None:
        """The instruments' share does not average out; the scatter's share does."""
        if not self.uncertainty_samples:
            return None
        scatter = 2 * math.sqrt(self.squares / (self.samples - 1) / self.samples) if self.samples > 1 else 0.0
        return math.hypot(self.uncertainty_sum / self.uncertainty_samples, scatter)


@dataclass(slots=True)
class Capture:
    label: str
    duration: float
    start: float  # UTC
    start_us: int
    scans: int = 0
    gap: bool = False
    meters: dict[str, Statistics] = field(default_factory=dict)
    channels: dict[str, Statistics] = field(default_factory=dict)

    @classmethod
    def requested(cls, request: Mapping[str, Any], time: float, clock_us: int) -> "Capture":
        label, duration = request.get("label"), request.get("duration")
        if not isinstance(label, str) or not 0 < len(label.strip()) <= MAX_LABEL or not label.isprintable():
            raise Refused(f"a test point needs a label: one line of 1 to {MAX_LABEL} characters")
        if isinstance(duration, bool) or not isinstance(duration, int | float) or not 0 < duration <= MAX_DURATION:
            raise Refused(f"a test point needs a duration above 0 and up to {MAX_DURATION:.0f} seconds")
        return cls(label.strip(), float(duration), time, clock_us)

    @classmethod
    def restored(cls, state: State) -> "Capture":
        groups = {
            group: {name: Statistics(**{**kept, "flags": list(kept["flags"])}) for name, kept in state[group].items()}
            for group in ("meters", "channels")
        }
        return cls(**{**state, **groups})

    def snapshot(self) -> State:
        return asdict(self)

    def add(self, meters: Mapping[str, MeterResult], channels: Mapping[str, ChannelValue], gap: bool) -> None:
        self.gap |= gap and self.scans > 0
        self.scans += 1
        for name, result in meters.items():
            statistics = self.meters.setdefault(name, Statistics())
            statistics.add(result.mass_flow, result.quality, result.flags)
            statistics.all_steady &= result.steady
            if result.uncertainty is not None:
                statistics.uncertainty_sum += result.uncertainty
                statistics.uncertainty_samples += 1
        for name, (value, quality, flags, _) in channels.items():
            self.channels.setdefault(name, Statistics()).add(value, quality, flags)

    def progress(self, clock_us: int) -> CaptureProgress:
        return CaptureProgress(self.label, (clock_us - self.start_us) / 1e6, self.duration)

    def meter_summary(self, name: str, tolerance: float) -> dict[str, Any]:
        statistics = self.meters[name]
        # The flag looks back one window only, so a slow drift shows in the extremes alone.
        steady = statistics.all_steady and within_band(statistics.low, statistics.high, tolerance)
        return statistics.summary(self.scans, self.gap) | {"uncertainty": statistics.uncertainty(), "steady": steady}
