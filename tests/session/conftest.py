import pytest

from tests.session.support import eventful_scans, record


@pytest.fixture
def session(tmp_path):
    """The eventful ten seconds, with their rig file as rig.yaml in `tmp_path`."""
    return record(tmp_path, eventful_scans()).sessions()[0].path
