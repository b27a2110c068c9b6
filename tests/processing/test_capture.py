import math
import statistics

import pytest
from pytest import approx

from daq.records import Action
from tests.support.bench_rig import Bench, choked_flow, nozzle_rig


def bench_with_short_window(channels=None):
    return Bench(nozzle_rig(channels, {"steady": {"window": "0.5 s"}, "flow_unit": "g/s"}), p1=7, t1=300)


def capture(bench, pressures):
    request = Action("capture", data={"label": " <b>point</b> 1 ", "duration": len(pressures) / 10})
    results = [bench.scan(*([] if index else [request]), p1=p1) for index, p1 in enumerate(pressures)]
    assert [bool(result.capture) for result in results] == [True] * (len(pressures) - 1) + [False]
    (point,) = (event.data for event in results[-1].events if event.kind == "test_point")
    return point, [result.meters["main"] for result in results]


def test_the_flow_is_steady_once_it_has_held_for_a_whole_window():
    bench = bench_with_short_window()
    pressures = [7] * 7 + [7.06] + [7.2] * 6 + ["timeout"] + [7.2] * 6
    steady = "".join("S" if bench.scan(p1=p1).meters["main"].steady else "." for p1 in pressures)
    assert steady == ".....SSS.....S......S"


def test_a_test_point_gives_the_statistics_of_its_scans():
    bench = bench_with_short_window({"p1": {"unit": "bara", "uncertainty": "1 mbar"}})
    bench.run(10)
    pressures = [7, 7.01, 6.99, 7.02, 7, 6.98]
    point, results = capture(bench, pressures)
    flows = [choked_flow(p1 * 1e5, 300) for p1 in pressures]
    meter, scatter = point["meters"]["main"], statistics.stdev(flows)
    assert [meter[key] for key in ("mean", "std", "min", "max", "flow")] == approx(
        [statistics.mean(flows), scatter, min(flows), max(flows), 1000 * statistics.mean(flows)]
    )
    instruments = statistics.mean(result.uncertainty for result in results)
    assert meter["uncertainty"] == approx(math.hypot(instruments, 2 * scatter / math.sqrt(6)))
    assert (point["label"], meter["steady"], meter["quality"]) == ("<b>point</b> 1", True, "good")
    assert point["channels"]["p1"]["mean"] == approx(7e5)


def test_a_drift_too_slow_for_the_flag_still_makes_the_point_unsteady():
    bench = bench_with_short_window()
    bench.run(10)
    point, results = capture(bench, [7 + step * 0.005 for step in range(40)])
    assert all(result.steady for result in results)
    assert not point["meters"]["main"]["steady"]


@pytest.mark.parametrize(
    ("pressures", "quality", "mean"),
    [([7, "timeout", 7], "uncertain", approx(choked_flow(7e5, 300))), (["timeout"] * 3, "bad", None)],
)
def test_bad_scans_show_in_the_point(pressures, quality, mean):
    meter = capture(bench_with_short_window(), pressures)[0]["meters"]["main"]
    assert (meter["quality"], meter["mean"], meter["steady"]) == (quality, mean, False)
    assert meter["flags"] == ["p1_bad", "incomplete"]


@pytest.mark.parametrize(
    "data",
    [
        {},
        {"label": " ", "duration": 1},
        {"label": "a\nb", "duration": 1},
        {"label": "a" * 201, "duration": 1},
        {"label": "a", "duration": 0},
        {"label": "a", "duration": "1"},
        {"label": "a", "duration": math.nan},
    ],
)
def test_a_wrong_request_is_refused(data):
    result = bench_with_short_window().scan(Action("capture", data=data))
    assert (result.events[0].kind, result.capture) == ("refused", None)


def test_one_capture_at_a_time():
    first, second = (Action("capture", data={"label": label, "duration": 5}) for label in "ab")
    result = bench_with_short_window().scan(first, second)
    assert ([event.kind for event in result.events], result.capture.label) == (["capture", "refused"], "a")
