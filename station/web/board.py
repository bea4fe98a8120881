"""Turns the channels' snapshots into what the screens show, and each change only once."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import BaseModel

from station.records import Records
from station.records.catalogue import Catalogue
from station.records.outcomes import Outcome
from station.records.record import Record
from station.records.store import StorageError
from station.sequence.channel import Snapshot
from station.sequence.learning.standing import is_sound
from station.web.line import Line
from station.web.views.line import ChannelView, Earlier, LineView, Service, StationView, Status
from station.web.views.line import State as ChannelState
from station.web.views.live import Curve, LiveView
from station.web.views.results import Points, Result

log = logging.getLogger(__name__)
V = TypeVar("V")
CURVE_EVERY_S = 1.0
# A step's pace is known once this share of it has gone by.
MIN_PACED_SHARE = 0.03
_STAYS_IN_THE_CLAMP = (Outcome.RETEST, Outcome.ABORTED, Outcome.STATION_FAULT)


class Board:
    def __init__(self, line: Line, records: Records) -> None:
        """`records` is the screens' own connection, for which no channel ever waits."""
        self._line = line
        self._panels = [_Panel(line, post.number, records) for post in line.station.posts]
        self._json: dict[str, tuple[BaseModel | None, str]] = {}

    def view(self) -> LineView:
        station = self._line.station
        return LineView(
            station=StationView(
                name=station.name,
                simulated=station.records.simulated,
                recipe=station.recipe.name,
                batch=station.batch,
                next_channel=self._line.next_channel(),
                channels=len(station.posts),
            ),
            channels=[panel.view() for panel in self._panels],
        )

    def parts(self) -> dict[str, str]:
        """The same as JSON, under "station", "status.1", "result.1" and so on."""
        now = self.view()
        parts: dict[str, BaseModel | None] = {"station": now.station}
        for number, channel in enumerate(now.channels, 1):
            parts |= {f"{name}.{number}": part for name, part in channel}
        for name, part in parts.items():
            if name not in self._json or self._json[name][0] is not part:
                self._json[name] = part, part.model_dump_json() if part else "null"
        return {name: text for name, (_, text) in self._json.items()}

    def still_holding(self, serial: str) -> int | None:
        """A retest belongs to the clamp that the module is in, and not to the next free one."""
        for channel in self.view().channels:
            result = channel.result
            if result and result.serial == serial and result.outcome in _STAYS_IN_THE_CLAMP:
                return channel.status.number
        return None

    def look_again(self) -> None:
        """After an override, which no snapshot tells of."""
        for panel in self._panels:
            panel.asked = None


class _Panel:
    def __init__(self, line: Line, number: int, records: Records) -> None:
        self.asked: object = None
        self._post, self._servicing = line.post(number), line.servicing(number)
        self._records = records
        self._fixture = self._post.channel.bench.fixture.name
        # A restart must not wipe the verdict, least of all that of a test which it cut short.
        last_id = Catalogue(records.store).last_on(self._fixture)
        self._restored = records.results.get(last_id) if last_id else None
        self._restored_recipe = (
            records.results.recipe_of(self._restored) if self._restored else None
        )
        self._history: list[Record] = []
        self._looking: asyncio.Task[None] | None = None
        self._made: dict[str, tuple[tuple[object, ...], Any]] = {}
        self._step = ("", 0.0, 0.0)  # its name, and a progress and when that was seen
        self._curve_of = self._post.request
        self._curve: tuple[float, Curve | None] = (-math.inf, None)

    def view(self) -> ChannelView:
        now = self._post.channel.snapshot
        if self._servicing.progress and now.serial:  # that module has made room for a part
            now = Snapshot(fault=now.fault)
        if now.serial or self._servicing.progress:
            self._restored = None
        tested = now.result or self._restored
        serial = tested.serial if tested else now.serial
        self._follow_history(serial, tested)
        history = self._history
        request = self._post.request
        recipe = (request.recipe if request else self._restored_recipe) if serial else None
        result = self._once("standing", _standing, tested, history)
        return ChannelView.model_construct(
            status=self._status(now, serial, recipe.name if recipe else None),
            points=self._once("points", Points.of, now.points),
            result=self._once("result", Result.of, result, recipe),
            earlier=self._once("earlier", _earlier, serial, tested, history),
            live=self._once(
                "live",
                LiveView.of,
                recipe,
                now.live,
                tested,
            ),
            curve=self._paced_curve(now) if serial else None,
        )

    def _once(self, name: str, make: Callable[..., V], *sources: object) -> V | None:
        """What `make` gives, made afresh only for other sources. None if the first is None."""
        if sources[0] is None:
            return None
        made = self._made.get(name)
        if made is None or any(a is not b for a, b in zip(made[0], sources, strict=True)):
            made = self._made[name] = sources, make(*sources)
        view: V = made[1]
        return view

    def _status(self, now: Snapshot, serial: str | None, recipe: str | None) -> Status:
        progress = self._servicing.progress
        return Status(
            number=self._post.number,
            fixture=self._fixture,
            state=self._state(now),
            controller=self._post.controller,
            serial=serial,
            recipe=recipe,
            step=now.step,
            progress=round(now.progress if self._servicing.busy else now.overall, 3),
            time_left_s=self._time_left_s(now),
            fault=now.fault,
            service=progress and Service.of(progress),
        )

    def _state(self, now: Snapshot) -> ChannelState:
        if self._post.channel.hung:
            return "hung"
        if now.aborting:
            return "aborting"
        if now.fault:
            return "fault"
        if self._servicing.busy:
            return "servicing"
        return "testing" if now.busy else "idle"

    def _time_left_s(self, now: Snapshot) -> int | None:
        if now.live and now.live.time_left_s is not None:
            return math.ceil(now.live.time_left_s)
        step, first, first_s = self._step
        if step != now.step or now.progress < first or not now.progress:
            self._step = now.step, now.progress, time.monotonic()
            return None
        if not now.busy or (done := now.progress - first) < MIN_PACED_SHARE:
            return None
        return math.ceil((time.monotonic() - first_s) * (1 - now.progress) / done)

    def _paced_curve(self, now: Snapshot) -> Curve | None:
        """It is the largest part, and changes too slowly to be worth sending at every tick."""
        if self._post.request is not self._curve_of:  # it stays, with the result, until then
            self._curve_of, self._curve = self._post.request, (-math.inf, None)
        elif now.live and time.monotonic() - self._curve[0] >= CURVE_EVERY_S:
            self._curve = time.monotonic(), self._once("curve", Curve.of, now.live.curve)
        return self._curve[1]

    def _follow_history(self, serial: str | None, tested: Record | None) -> None:
        async def look_up(serial: str) -> None:
            try:
                self._history = await asyncio.to_thread(self._records.results.of_serial, serial)
            except StorageError as error:
                log.error("the history of %s was not read: %s", serial, error)

        question = (serial, tested and tested.id)
        if serial and question != self.asked and (not self._looking or self._looking.done()):
            self.asked = question
            self._looking = asyncio.create_task(look_up(serial))


def _standing(tested: Record, history: list[Record]) -> Record:
    """The test's record, or the override that has taken its place."""
    for record in history:
        if record.supersedes == tested.id:
            tested = record
    return tested


def _earlier(serial: str, tested: Record | None, history: list[Record]) -> Earlier | None:
    ids = [record.id for record in history]
    before = history[: ids.index(tested.id)] if tested and tested.id in ids else history
    if not before or before[0].serial != serial:
        return None
    reasons = (record.assessment.reason for record in before if record.outcome is Outcome.REJECTED)
    last = before[-1].assessment
    return Earlier(
        outcome=last.outcome,
        headline=last.reason and last.reason.headline,
        grade=last.grade,
        soh_percent=last.soh_percent,
        provisional=last.provisional,
        finished_utc=before[-1].finished_utc,
        revision=last.message if before[-1].supersedes else None,
        unsafe=next((r.headline for r in reasons if r and not is_sound(r)), None),
    )
