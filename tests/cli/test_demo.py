import json
import os
import re
import signal
import socket
import subprocess
from contextlib import ExitStack, suppress
from urllib.request import urlopen

import pytest

from tests.support.cli import COMMAND, Background, flowdaq
from tests.support.tools import require


def first_result(port):
    command = [require("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(port), "-t", "flowdaq/demo/meter/main"]
    lines = subprocess.run([*command, "-C", "3", "-W", "60"], capture_output=True, check=True).stdout.splitlines()
    return json.loads(lines[-1])


def test_the_demo_finds_free_ports_and_a_second_one_a_free_folder(tmp_path):
    with ExitStack() as stack:
        for usual in (1883, 8750):
            with suppress(OSError):  # already taken, which does as well
                stack.enter_context(socket.create_server(("127.0.0.1", usual)))
        demo = stack.enter_context(Background("demo", folder=tmp_path))
        demo.wait_for("% good")
        result = first_result(re.search(r"Broker +127\.0\.0\.1:(\d+)", demo.out)[1])
        assert (result["mode"], result["flow_unit"], result["choked"]) == ("simulated", "scfm", True)
        with urlopen(demo.out.split()[1].rstrip("/") + "/api/latest", timeout=30) as answer:
            assert json.load(answer)["session"] == result["session"]

        env = os.environ | {"TMPDIR": str(tmp_path)}
        with Background("demo", "--duration", "0.5", folder=tmp_path, env=env) as second:
            assert second.process.wait(90) == 0, second.err
        assert f"Recording  {tmp_path}/flowdaq-demo-" in second.out

        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait(30) == 0
    assert "\x1b" not in demo.out
    assert "Traceback" not in demo.err
    assert result["session"] in flowdaq("sessions", tmp_path / "sessions").out


def test_in_a_terminal_it_shows_a_table_and_it_can_use_another_broker(tmp_path, mosquitto):
    screen, terminal = os.openpty()
    command = [*COMMAND, "demo", "--broker", f"127.0.0.1:{mosquitto.port}", "--web-port", "0"]
    env = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, cwd=tmp_path, stdout=terminal, stderr=terminal, env=env) as demo:
        os.close(terminal)
        try:
            shown = b""
            while b"Ctrl+C stops" not in shown:
                shown += os.read(screen, 65536)
            assert first_result(mosquitto.port)["mode"] == "simulated"
        finally:
            demo.kill()
            os.close(screen)
    assert re.search(r"main +│.* scfm", shown.decode(errors="replace"))


@pytest.mark.parametrize("option", ["--mqtt-port", "--web-port"])
def test_a_chosen_port_that_is_taken_stops_it(tmp_path, monkeypatch, option):
    monkeypatch.chdir(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        ports = {"--mqtt-port": 0, "--web-port": 0, option: port}
        outcome = flowdaq("demo", "--duration", 5, *(word for pair in ports.items() for word in pair))
    assert (outcome.status, str(port) in outcome.err) == (1, True)


@pytest.mark.parametrize(
    "arguments",
    [("--broker", "a:b"), ("--broker", "127.0.0.1:99999"), ("--duration", "2m"), ("--duration", "0")],
)
def test_a_wrong_option_is_named(arguments):
    outcome = flowdaq("demo", *arguments)
    assert (outcome.status, outcome.err.startswith(arguments[0])) == (2, True)
