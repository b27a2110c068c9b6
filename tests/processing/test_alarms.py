import pytest

from daq.records import Action
from tests.support.bench_rig import Bench, choked_flow, nozzle_rig


def watching(channels=None, **alarm):
    return Bench(nozzle_rig(channels, alarms={"limit": alarm}), p1=7, t1=300)


def states(result):
    return {alarm.name: (alarm.active, alarm.acknowledged) for alarm in result.alarms}


def test_delay_and_hysteresis():
    bench = watching(source="p1", above="8 bar", hysteresis="0.5 bar", delay="0.3 s")
    pressures = [9, 9, 7, 9, 9, 9, 9, 7.6, "timeout", 7.4]
    active = [states(bench.scan(p1=p1)).get("limit", (False,))[0] for p1 in pressures]
    assert active == [False] * 6 + [True] * 3 + [False]
    assert [(event.message, event.data["active"]) for event in bench.events] == [
        ("p1 is above 8 bar", True),
        ("Cleared: p1 is above 8 bar", False),
    ]


def test_an_alarm_stays_listed_until_it_has_cleared_and_been_acknowledged():
    bench = watching(source="t1", below="0 degC")
    assert states(bench.scan(t1=270)) == {"limit": (True, False)}
    assert states(bench.scan(Action("acknowledge", "limit"))) == {"limit": (True, True)}
    assert states(bench.scan(t1=280)) == {}
    bench.scan(t1=270)
    assert states(bench.scan(t1=280)) == {"limit": (False, False)}
    assert states(bench.scan(Action("acknowledge"))) == {}
    assert bench.scan(Action("acknowledge", "limit")).events[0].kind == "refused"


def test_a_gauge_channels_limit_is_gauge():
    bench = watching({"p1": {"unit": "barg"}}, source="p1", above="6.5 bar")
    assert [bool(bench.scan(p1=p1).alarms) for p1 in (6.4, 6.6)] == [False, True]


@pytest.mark.parametrize(
    "alarm",
    [
        {"source": "main.mass_flow", "above": f"{choked_flow(7.5e5, 300) * 3600} kg/h"},
        {"source": "main.flow", "above": f"{choked_flow(7.5e5, 300) / 1.2039 * 60e3} slpm"},
        {"source": "main.choke_margin", "above": 0.5283 - 1 / 7.5},
        {"source": "main.stagnation_pressure", "above": "750 kPa"},
    ],
)
def test_a_limit_on_a_result(alarm):
    bench = watching(**alarm)
    assert [bool(bench.scan(p1=p1).alarms) for p1 in (7.48, 7.52)] == [False, True]


def test_unchoking_raises_an_alarm_unless_it_is_only_passed_through():
    bench = Bench(nozzle_rig(), t1=300)
    assert not bench.run(5, p1=1.5).alarms
    assert not bench.run(20, p1=1).alarms
    assert states(bench.run(12, p1=1.5)) == {"unchoked:main": (True, False)}
    assert states(bench.scan(p1=7)) == {"unchoked:main": (False, False)}


@pytest.mark.parametrize("name", ["broker", "disk", "device:io"])
def test_a_condition_is_one_event_each_way(name):
    bench = Bench(nozzle_rig(), p1=7, t1=300)
    assert states(bench.scan(Action("condition", name, {"active": True, "message": "gone"}))) == {name: (True, False)}
    assert states(bench.scan(Action("condition", name, {"active": False, "message": "back"}))) == {name: (False, False)}
    assert [(event.message, event.severity) for event in bench.events] == [("gone", "error"), ("back", "info")]
