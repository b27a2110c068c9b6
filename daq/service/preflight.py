"""What can be known to fail before an output is started."""

from daq.config.rig import Rig
from daq.config.web import WebSettings
from daq.errors import InputError
from daq.mqtt.credentials import read_credentials
from daq.web.listener import listen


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
    listen(new.host, 0 if old and old.port == new.port else new.port).close()
