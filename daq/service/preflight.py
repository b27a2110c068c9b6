"""What can be known to fail before an output is started."""

import socket

from daq.config.rig import Rig
from daq.config.web import WebSettings
from daq.errors import InputError, RunError
from daq.mqtt.credentials import read_credentials


def check_secrets(rig: Rig) -> None:
    """Reads every password, token and certificate that the rig file names. It uses no network."""
    problems = []
    for read in (lambda: rig.mqtt and read_credentials(rig.mqtt), lambda: web_token(rig)):
        try:
            read()
        except InputError as error:
            problems.append(f"{rig.source.name}: {error}")
    if problems:
        raise InputError("\n".join(problems))


def web_token(rig: Rig) -> str | None:
    if rig.web is None:
        return None
    from daq.web.guard import read_token  # loads aiohttp

    return read_token(rig.web)


def check_can_listen(new: WebSettings, old: WebSettings | None) -> None:
    # While the old dashboard holds the port, only the address can be tried.
    port = 0 if old and old.port == new.port else new.port
    try:
        family, *_, address = socket.getaddrinfo(new.host, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)[0]
        socket.create_server(address, family=family).close()
    except OSError as error:
        raise RunError(f"web: cannot listen on {new.host}:{new.port}: {error.strerror}; choose another") from None
