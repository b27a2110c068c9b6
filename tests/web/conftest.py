from contextlib import ExitStack

import pytest

from tests.web.cell import Cell


@pytest.fixture
def start(tmp_path):
    """Starts a daemon, and waits for its first good flow."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(Cell(tmp_path, **options))


@pytest.fixture
def cell(start):
    return start()
