import subprocess
import sys
from pathlib import Path

import pytest

from scripts import rig_reference
from tests.support.cli import flowdaq

CONFIG = Path(__file__).parents[2] / "config"


def test_help_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "flowdaq", "--help"], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert (done.returncode, "typer" in loaded) == (0, True)
    assert not loaded & {"CoolProp", "scipy", "numpy", "pint", "pydantic", "aiohttp"}


def test_init_writes_a_valid_file_and_overwrites_only_when_forced(tmp_path):
    file = tmp_path / "rig.yaml"
    assert flowdaq("init", file).status == 0
    checked = flowdaq("check", file)
    assert (checked.status, checked.err) == (0, "")
    assert "meter main: sonic_nozzle; p1 = p1, t1 = t1, p2 = ambient" in checked.out
    file.write_text("mine")
    refused = flowdaq("init", file)
    assert (refused.status, "--force" in refused.err, file.read_text()) == (2, True, "mine")
    assert (flowdaq("init", file, "--force").status, "meters:" in file.read_text()) == (0, True)


def test_the_starter_files_commented_lines_work_too(tmp_path):
    file = tmp_path / "rig.yaml"
    flowdaq("init", file)
    text = file.read_text()
    for key in ("lan:", "keller:", "p3:", "alarms:", "  supply_high:", "mqtt:"):
        assert f"# {key}" in text
        text = text.replace(f"# {key}", key)
    file.write_text(text)
    assert flowdaq("check", file).status == 0


@pytest.mark.parametrize("command", ["check", "run", "probe"])
def test_a_wrong_file_exits_2_with_its_line(tmp_path, command):
    (tmp_path / "rig.yaml").write_text("rig: a\nscanrate: 1 Hz\n")
    outcome = flowdaq(command, tmp_path / "rig.yaml")
    assert (outcome.status, outcome.out) == (2, "")
    assert f"{tmp_path}/rig.yaml:2: scanrate: unknown key; did you mean 'scan_rate'?" in outcome.err


@pytest.mark.parametrize("file", sorted(CONFIG.glob("*.yaml")), ids=lambda file: file.name)
def test_each_example_is_valid_without_a_warning(file):
    outcome = flowdaq("check", file)
    assert (outcome.status, outcome.err) == (0, "")


def test_the_rig_file_reference_is_that_of_the_schema():
    assert rig_reference.PAGE.read_text() == rig_reference.page(), "run: python -m scripts.rig_reference"
