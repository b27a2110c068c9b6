"""Where sessions are kept."""

from pathlib import Path

from pydantic import Field

from daq.config.settings import FilePath, Settings


class RecordingSettings(Settings):
    directory: FilePath = Field(default=Path("sessions"), validate_default=True)
    """The folder for session files and the totals' state."""
