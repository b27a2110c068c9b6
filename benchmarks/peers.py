"""Installs each peer into its own folder, with no service and nothing outside that folder."""

import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks.pollers import COLLECTD, MODPOLL, NODE_RED, PEERS, Poller
from benchmarks.report import Report

_MODPOLL = "modpoll==1.6.0"
_COLLECTD = ("collectd-core", "libmodbus5", "libmosquitto1")
# Node-RED 5 needs Node 22. From 5.45 on, the Modbus nodes fetch a part of themselves from outside the npm registry.
_NODE_RED = ("node-red@4.1.18", "node-red-contrib-modbus@5.23.3")


def _run(folder: Path, *command: str | Path) -> str:
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True, timeout=600).stdout


def _modpoll(folder: Path) -> str:
    _run(folder, sys.executable, "-m", "venv", ".")
    _run(folder, folder / "bin/pip", "install", _MODPOLL)
    return _MODPOLL


def _collectd(folder: Path) -> str:
    _run(folder, "apt-get", "download", *_COLLECTD)
    for package in folder.glob("*.deb"):
        _run(folder, "dpkg", "--extract", package, ".")
    (folder / "lib").mkdir(exist_ok=True)
    for library in folder.glob("usr/lib/*/lib*.so.*"):
        shutil.copy(library, folder / "lib")
    return _run(folder, "dpkg-deb", "--show", next(folder.glob("collectd-core*.deb"))).replace("\t", " ").strip()


def _node_red(folder: Path) -> str:
    quietly = ("--no-package-lock", "--no-audit", "--no-fund", "--no-update-notifier", "--ignore-scripts")
    _run(folder, "npm", "install", "--prefix", ".", *quietly, *_NODE_RED)
    return f"{' with '.join(_NODE_RED)} on Node {_run(folder, 'node', '--version').strip()}"


_INSTALLERS: list[tuple[Poller, Callable[[Path], str]]] = [
    (MODPOLL, _modpoll),
    (COLLECTD, _collectd),
    (NODE_RED, _node_red),
]


def installed_peers(report: Report) -> list[Poller]:
    """One that cannot be installed is reported as missing."""
    peers = []
    for peer, install in _INSTALLERS:
        folder = PEERS / peer.name.lower()
        if not (version := folder / "installed.txt").exists():
            print(f"Installing {peer.name} ...", file=sys.stderr)
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            try:
                version.write_text(install(folder))
            except (OSError, subprocess.SubprocessError) as error:
                said = str(getattr(error, "stderr", "") or "").strip()[-300:]
                report.line(f"- {peer.name} is missing: {said or error}")
                continue
        report.line(f"- {version.read_text()}")
        peers.append(peer)
    return peers
