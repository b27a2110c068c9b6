"""`flowdaq probe` and `flowdaq scan`."""

import os
import re
import termios

import pytest

from tests.acquisition.support import (
    PATIENT,
    SERIAL,
    Watched,
    in_a_thread,
    later,
    make_rig,
    peer,
    rig_text,
    rtu,
    rtu_floats,
    tcp_floats,
)
from tests.support.cli import flowdaq
from tests.support.tools import free_port

KELLER = bytes.fromhex("01 03 04 3F 75 F0 7B E3 DE")
DCON = b">+0023.5-0000" + b"+0020.0" * 6 + b"\r"
DEVICES = {"keller": {"profile": "keller-30"}, "adam": {"profile": "adam-4018", "address": 2}}
CHANNELS = {"p1": {"point": "p1", "reference": "absolute"}, "t1": {"device": "adam", "point": "ch0", "unit": "degC"}}


def replying(replies):
    return lambda request, wire: wire.write(replies.get(request[:4], b""))


def probe(folder, handle, devices, channels, *options, **bus):
    with in_a_thread(peer(handle)) as (settings, _):
        (folder / "rig.yaml").write_text(rig_text(settings | PATIENT | bus, devices, channels))
        return flowdaq("probe", folder / "rig.yaml", *options)


def test_probe_shows_bytes_value_quality_time_and_every_order(tmp_path):
    status, out, _ = probe(tmp_path, replying({b"\1\3\0\2": KELLER, b"#02\r": DCON}), DEVICES, CHANNELS)
    assert status == 0
    assert re.search(r"p1: 0.960700\d bar = 96070.0\d Pa absolute, good", out)
    assert "holding 2-3 on the wire (40003 in many manuals)" in out
    assert "01 03 00 02 00 02 65 CB" in out and re.search(r"01 03 04 3F 75 F0 7B E3 DE  after [\d.]+ ms", out)
    assert "3F75 F07B" in out and re.search(
        r"ABCD 0.9607\d+ +CDAB -3.1\d+e\+29 +BADC 2.4\d+e\+32 +DCBA 2.4\d+e\+36", out
    )
    assert "t1: 23.5 degC = 296.65 K, good" in out and r">+0023.5-0000" in out


def test_probe_shows_a_gauge_channel_as_a_gauge_reads_it(tmp_path):
    with in_a_thread(peer(replying({b"\1\3\0\2": KELLER}))) as (settings, _):
        channels = {"p1": {"point": "p1", "reference": "gauge"}}
        (tmp_path / "rig.yaml").write_text(rig_text(settings | PATIENT, DEVICES, channels, ambient_pressure="1 bar"))
        out = flowdaq("probe", tmp_path / "rig.yaml").out
    assert re.search(r"p1: 0.960700\d bar gauge = 196070.1 Pa absolute, good", out)


def test_probe_gives_each_bad_channel_its_cause(tmp_path):
    replies = {b"\1\3\0\0": rtu(b"\1\3\2\xff\xff"), b"\1\3\0\5": rtu(b"\1\x83\2"), b"#02\r": b"\x1b[2J\r"}
    devices = {"io": {}, "adam": DEVICES["adam"] | {"timeout": "300 ms"}, "gone": {"address": 9, "timeout": "50 ms"}}
    channels = {
        "unsigned": {"register": 0, "type": "uint16", "scale": 0.1, "unit": "degC", "range": ["-50 degC", "200 degC"]},
        "hole": {"register": 5},
        "t1": CHANNELS["t1"],
        "silent": {"device": "gone", "register": 0},
    }
    status, out, err = probe(tmp_path, replying(replies), devices, channels)
    assert status == 1 and "4 of 4 channels gave no value" in err
    assert "unsigned: no value, bad (out_of_range)" in out and "int16 -1" in out
    assert "exception 2" in out and "no reply in 50 ms" in out
    assert "does not fit the profile" in out and "\x1b" not in out


def test_probe_tells_a_slow_instrument_from_a_silent_one(tmp_path):
    channels = {"a": {"register": 0}, "b": {"register": 10}}
    _, out, _ = probe(tmp_path, lambda _, wire: later(0.4, wire, KELLER), {"io": {}}, channels, timeout="100 ms")
    assert out.count("no value, bad (timeout)") == 2 and "raise `timeout`" in out


def test_probe_can_be_rehearsed(tmp_path):
    (tmp_path / "rig.yaml").write_text(rig_text(SERIAL | PATIENT, DEVICES, CHANNELS))
    status, out, _ = flowdaq("probe", tmp_path / "rig.yaml", "--simulate")
    assert (status, out.count(", good")) == (0, 2)


def test_probe_and_scan_say_that_the_port_is_in_use(tmp_path):
    requests = []
    with in_a_thread(peer(lambda request, _: requests.append(request))) as (bus, _):
        (tmp_path / "rig.yaml").write_text(rig_text(bus, DEVICES, CHANNELS))
        with in_a_thread(Watched(make_rig(bus, DEVICES, CHANNELS))):
            for outcome in flowdaq("probe", tmp_path / "rig.yaml"), flowdaq("scan", bus["port"]):
                assert outcome.status == 1 and "is in use" in outcome.err
    assert requests == []


def found(out):
    return re.findall(r"^address (\w+): ([\w -]+),", out, re.M)


def test_scan_finds_the_baud_rate_the_echo_and_the_units_by_reads_alone():
    requests = []

    def handle(request, wire):
        requests.append(request)
        with open(wire.path, "rb", buffering=0, opener=lambda path, flags: os.open(path, flags | os.O_NOCTTY)) as port:
            is_understood = termios.tcgetattr(port)[4] == termios.B19200
        replies = {b"\2\3\0\0": rtu(b"\2\x83\2"), b"\x14\3\0\0": rtu_floats(20, 1.0), b"#03\r": DCON}
        wire.write(request + replies.get(request[:4], b"") * is_understood)

    with in_a_thread(peer(handle)) as (bus, _):
        status, out, _ = flowdaq("scan", bus["port"], "--addresses", "2-3,20")
    assert status == 0
    assert sorted(found(out)) == [("2", "Modbus RTU"), ("20", "Modbus RTU"), ("3", "DCON")]
    assert "baud: 19200, parity: none, stop_bits: 1, echo: true}" in out
    assert all(request[1] == 3 or re.match(rb"#[0-9A-F]{2,4}\r", request) for request in requests)


def test_scan_puts_a_slow_reply_down_to_the_right_address():
    def handle(request, wire):
        if request in (rtu(b"\1\3\0\0\0\2"), b"#01\r"):
            later(0.15, wire, DCON if request == b"#01\r" else rtu_floats(1, 1.0))

    with in_a_thread(peer(handle)) as (bus, _):
        _, out, _ = flowdaq("scan", bus["port"], "--addresses", "1-4", "--baud", "115200", "--timeout", "100ms")
    assert sorted(found(out)) == [("1", "DCON"), ("1", "Modbus RTU")]


@pytest.mark.parametrize("framing", ["TCP", "RTU"])
def test_scan_of_a_gateway_or_a_serial_server(framing):
    def handle(request, wire):
        if framing == "TCP":
            wire.write(
                tcp_floats(request, 1.0) if request[6] == 3 else request[:4] + bytes([0, 3, request[6], 0x83, 11])
            )
        elif request[:2] == b"\3\3":
            wire.write(rtu_floats(3, 1.0))

    with in_a_thread(peer(handle, "tcp")) as (bus, _):
        status, out, _ = flowdaq("scan", f"127.0.0.1:{bus['port']}", "--addresses", "3-5")
    assert (status, found(out)) == (0, [("3", f"Modbus {framing}")])
    assert ("framing: rtu" in out) == (framing == "RTU")


def test_scan_with_a_profile():
    with in_a_thread(peer(replying({b"#2?\r": b"2 14.6959\r\n"}))) as (bus, _):
        _, out, _ = flowdaq("scan", bus["port"], "--profile", "mensor-cpt6100", "--addresses", "2-4")
    assert found(out) == [("2", "mensor-cpt6100")]


def test_scan_of_a_silent_line_passes_over_settings_that_the_port_refuses():
    with in_a_thread(peer(replying({}))) as (bus, _):
        status, out, err = flowdaq("scan", bus["port"], "--addresses", "200", "--baud", "115200", "--timeout", "10ms")
    assert (status, out) == (1, "") and "no unit answered" in err


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["/dev/absent"], 1, "does not exist"),
        (["/dev/null"], 1, "is no serial port"),
        (["127.0.0.1:{port}"], 1, "connection refused"),
        (["ttyUSB0"], 2, "give its whole path"),
        (["127.0.0.1:70000"], 2, "neither a port's path nor a host"),
        (["/dev/absent", "--addresses", "9-1"], 2, "cannot read '9-1'"),
        (["/dev/absent", "--addresses", "1-999999999"], 2, "up to 255"),
        (["/dev/absent", "--parity", "mark"], 2, "choose from none, even, odd"),
    ],
)
def test_a_scan_that_cannot_start_says_why(arguments, status, message):
    outcome = flowdaq("scan", *(argument.format(port=free_port()) for argument in arguments))
    assert outcome.status == status and message in outcome.err
