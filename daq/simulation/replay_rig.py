"""The rig as a replay uses it: nothing in it may collide with the live rig, or slow the replay down."""

import json

from daq.acquisition.wiring import polled_devices
from daq.config.load import parse_rig
from daq.config.mqtt import MqttSettings
from daq.config.rig import Rig
from daq.config.web import WebSettings
from daq.errors import InputError
from daq.mqtt.credentials import read_credentials
from daq.mqtt.topics import topic_root

# A simulated instrument answers at once, so a recorded timeout need not take its full time again.
_TIMEOUT = 0.02
_BAUD = 1_000_000
_MOST_UNITS = 247


def with_replay_outputs(
    rig: Rig, *, is_stored: bool, broker: MqttSettings | None, use_mqtt: bool, web_port: int | None
) -> tuple[Rig, list[str]]:
    """Also what the user should be told."""
    notes = []
    mqtt = (broker or rig.mqtt) if use_mqtt else None
    if mqtt and is_stored and (mqtt.password_file or mqtt.password_env or (mqtt.tls and mqtt.tls.cert_file)):
        # A session may come from anywhere, and must not be able to send this computer's files to a host.
        mqtt = None
        notes.append("No MQTT: the recorded rig file's credentials are not used; give --config or --broker")
    try:
        if mqtt:
            read_credentials(mqtt)
    except InputError as error:
        mqtt = None
        notes.append(f"No MQTT: {error}")
    if mqtt:
        notes.append(f"Publishing to {mqtt.host}:{mqtt.port} under {topic_root(mqtt, rig.rig, 'replay')}")
    web = WebSettings(port=web_port or 0) if rig.web or web_port is not None else None
    return rig.model_copy(update={"mqtt": mqtt, "web": web}), notes


def quickly_wired(rig: Rig) -> Rig:
    buses = {
        name: bus.model_copy(update={"gap": 0.0} | ({"baud": _BAUD} if bus.type == "serial" else {}))
        for name, bus in rig.buses.items()
    }
    devices = {name: device.model_copy(update={"timeout": _TIMEOUT}) for name, device in rig.devices.items()}
    return rig.model_copy(update={"buses": buses, "devices": devices})


def with_exact_registers(rig: Rig) -> Rig:
    """The same buses and devices, serving 64-bit floats: an imported value need not fit the real register."""
    buses, devices, channels = {}, {}, {}
    for bus, names in polled_devices(rig).items():
        for index, name in enumerate(names):
            extra, address = divmod(index, _MOST_UNITS)
            line = f"{bus[:60]}-{extra}" if extra else bus
            is_serial = rig.buses[bus].type == "serial"
            buses[line] = {"type": "serial", "port": line} if is_serial else {"type": "tcp", "host": "127.0.0.1"}
            devices[name] = {"bus": line, "driver": "modbus", "address": address + 1}
    for index, (name, channel) in enumerate(rig.channels.items()):
        channels[name] = {"device": channel.device, "table": "input", "register": 4 * index, "type": "float64"}
    return parse_rig(json.dumps({"buses": buses, "devices": devices, "channels": channels}))
