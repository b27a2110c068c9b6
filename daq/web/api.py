"""The public routes that only read."""

import asyncio
from typing import Any

from aiohttp import web

from daq.messages import channel_fields, channel_units, header, iso_time, meter_fields
from daq.outputs import Host
from daq.records import Result
from daq.web.board import Board
from daq.web.metrics import CONTENT_TYPE, exposition
from daq.web.points import as_csv
from daq.web.replies import Refusal, json_reply


def operator_fields(result: Result) -> dict[str, Any]:
    return {
        "alarms": [alarm._asdict() | {"since": iso_time(alarm.since)} for alarm in result.alarms],
        "capture": result.capture and result.capture._asdict(),
    }


class Api:
    def __init__(self, host: Host, board: Board) -> None:
        self._host, self._board = host, board
        self._one_file_at_a_time = asyncio.Lock()  # the recorder needs the threads too

    async def latest(self, _request: web.Request) -> web.Response:
        if (record := self._board.current) is None:
            age = self._board.scan_age
            raise Refusal(503, "there is no scan yet" if age is None else f"the last scan is {age:.1f} s old")
        result = record.result
        return json_reply(
            header(record)
            | {
                "meters": {name: meter_fields(meter) for name, meter in result.meters.items()},
                "channels": channel_fields(result.channels, channel_units(self._board.rig)),
            }
            | operator_fields(result)
        )

    async def test_points(self, _request: web.Request) -> web.Response:
        return json_reply({"test_points": self._board.points.whole.as_json()})

    async def test_points_csv(self, _request: web.Request) -> web.Response:
        async with self._one_file_at_a_time:
            body = await asyncio.to_thread(as_csv, tuple(self._board.points.whole.entries))
        headers = {"Content-Disposition": f'attachment; filename="{self._board.rig.rig}-test-points.csv"'}
        return web.Response(body=body, content_type="text/csv", charset="utf-8", headers=headers)

    async def metrics(self, _request: web.Request) -> web.Response:
        return web.Response(body=exposition(self._host, self._board), headers={"Content-Type": CONTENT_TYPE})

    async def healthz(self, _request: web.Request) -> web.Response:
        board = self._board
        age = board.data_age
        is_fresh = age is not None and age <= board.age_limit
        body = self._host.health() | {"data_age": age, "scan_age": board.scan_age, "max_data_age": board.age_limit}
        return json_reply({"status": "ok" if is_fresh else "stale", **body}, 200 if is_fresh else 503)
