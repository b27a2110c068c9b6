"""The dashboard's server."""

from typing import Annotated

from pydantic import Field

from daq.config.settings import Integer, Settings


class WebSettings(Settings):
    host: str = "127.0.0.1"
    """The address to listen on."""
    port: Annotated[Integer, Field(ge=0, le=65535)] = 8750
    """The port to listen on; 0 takes a free one."""
