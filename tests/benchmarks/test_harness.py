"""That the benchmarks count what they claim to. Nothing here is timed."""

import json

import pytest

from benchmarks.baseline import Script
from benchmarks.broker import Message
from benchmarks.instruments import Reply, reading
from benchmarks.meters import meter_results
from benchmarks.pollers import BARE_LOOP, FLOWDAQ_RUN
from benchmarks.processes import Failed
from benchmarks.report import Report
from benchmarks.rigs import Case
from benchmarks.trial import Delivery, Trial, deliveries, run_trial
from tests.support.tools import require


def published(time, value):
    return Message(time, "bare", json.dumps({"1": [value]}).encode())


def test_flowdaq_delivers_every_register_and_a_changing_flow():
    require("mosquitto")
    trial = run_trial(FLOWDAQ_RUN, Case(), seconds=2, warm_up=0)
    assert {each[:2] for each in trial.deliveries} == {(unit, slot) for unit in range(1, 11) for slot in range(8)}
    assert min(trial.latencies()) > 0
    # Latency counts from the last unit's reply, so that must be the last of its scan.
    first_scan = sorted(trial.deliveries[:80], key=lambda each: each.sent)
    assert (first_scan[0].unit, first_scan[-1].unit) == (1, 10)
    assert trial.cpu_per_value > 0
    assert {result["quality"] for result in meter_results(trial)} == {"good"}


def test_a_repeated_value_counts_once():
    replies = [Reply(1.0, 1, range(1), 1), Reply(3.0, 1, range(1), 2)]
    messages = [published(1.5, reading(1, 0, 1)), published(2.5, reading(1, 0, 1)), published(3.25, reading(1, 0, 2))]
    assert list(deliveries(BARE_LOOP, replies, messages)) == [Delivery(1, 0, 1.0, 1.5), Delivery(1, 0, 3.0, 3.25)]


def test_another_registers_value_fails_the_run():
    with pytest.raises(Failed, match="never sent"):
        list(deliveries(BARE_LOOP, [Reply(1.0, 1, range(2), 1)], [published(2.0, reading(1, 1, 1))]))


def test_a_period_that_is_too_long_shows_as_drift():
    late = [Delivery(1, 0, scan * 0.101, scan * 0.101) for scan in range(20)]
    assert Trial(Case(), 2.0, [], 0, late, []).drift() == pytest.approx(0.01)


def test_the_script_gives_a_monatomic_gas_its_textbook_flow_function():
    ideal = (5 / 3) ** 0.5 * (3 / 4) ** 2
    assert Script("Argon").critical_flow_function(1e4, 300) == pytest.approx(ideal, rel=2e-4)


def test_a_target_is_met_only_by_a_measurement():
    report = Report()
    for measured in (0.7, 0.71, None):
        report.target("CPU", measured, "≤", 0.7)
    assert [row[-1] for row in report.verdicts] == ["met", "**missed**", "peer missing"]
