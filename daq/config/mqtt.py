"""The broker."""

from typing import Annotated

from pydantic import Field

from daq.config.settings import Integer, Settings


class MqttSettings(Settings):
    host: str = "127.0.0.1"
    """The broker's name or address."""
    port: Annotated[Integer, Field(ge=1, le=65535)] = 1883
    """Its port."""
