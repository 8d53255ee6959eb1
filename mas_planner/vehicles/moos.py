"""MOOS-IvP, through pymoos2 and a waypoint behaviour such as config/survey.bhv."""

import math
import time
from typing import Any

import numpy as np

from mas_planner.errors import import_optional
from mas_planner.vehicles.protocol import STALE, Every, Hookup, Point

LOCAL, GLOBAL = ("NAV_X", "NAV_Y"), ("NAV_LONG", "NAV_LAT")
DEPTH, SPEED = "NAV_DEPTH", "NAV_SPEED"
STATE, ALL_STOP = "IVPHELM_STATE", "IVPHELM_ALLSTOP"
HARMLESS = "", "clear", "nothingtodo", "manualoverride"  # of the helm's reasons for an all-stop
# These three were set by judgement.
COMMS_TICK = 20  # exchanges with the MOOSDB a second
PITCH_SHARE = 0.9  # of the slope of `max_pitch`: more than a route's, so that it can catch up
MIN_SPEED = 0.3  # m/s: an AUV at rest is led up as if it had this speed


class Moos:
    def __init__(self, hookup: Hookup) -> None:
        self._hookup, self._settings = hookup, hookup.settings
        client = import_optional("pymoos2", "pymoos2", "a moos vehicle").MOOSCommClient
        name = f"mas_planner_{hookup.name}"
        self._client = client(self._settings["host"], self._settings["port"], name, COMMS_TICK)
        variables = *LOCAL, *GLOBAL, DEPTH, SPEED, STATE, ALL_STOP, *hookup.listeners
        for variable in variables:
            self._client.register(variable)
        self._client.start()
        self._values: dict[str, float] = {}
        self._heard_at = dict.fromkeys((*LOCAL, *GLOBAL, DEPTH), -math.inf)
        self._helm = {STATE: "DRIVE", ALL_STOP: ""}
        self._goal_timer, self._depth_timer = Every(1.0), Every(2.0)
        self._sent_depth = math.nan
        self._led: tuple[float, float] | None = None  # that depth before rounding, and when
        self._position: Point | None = None
        self._goal: Point | None = (math.nan, math.nan)  # so that the first halt is sent

    def poll(self, now: float) -> tuple[Point | None, str]:
        for message in self._client.fetch():
            if message.key in self._helm:
                self._helm[message.key] = message.string()
                continue
            # The first of each variable is whatever the database held, however old.
            is_fresh = message.key in self._values
            self._values[message.key] = _number(message)
            if is_fresh:
                self._heard_at[message.key] = now
                if hear := self._hookup.listeners.get(message.key):
                    hear(self._values[message.key])
        self._position = self._locate(now)
        if not self._client.is_connected:
            return None, "no MOOSDB at {host}:{port}".format(**self._settings)
        return self._position, self._problem()

    def depth(self, now: float) -> float | None:
        fresh = now - self._heard_at[DEPTH] <= STALE and math.isfinite(self._values[DEPTH])
        return self._values[DEPTH] if fresh else None

    def dive(self, here: float, goal: float, now: float) -> None:
        """Lead it there in steps of 0.1 m, as the helm would dive as steeply as it can."""
        led = self._within_pitch(here, now)
        self._led = led, now
        depth = led if led == goal else round(led, 1)
        if self._client.is_connected and self._depth_timer.due(
            now, at_once=depth != self._sent_depth
        ):
            self._send_depth(depth)

    def _within_pitch(self, wanted: float, now: float) -> float:
        """The depth to command: the last one, moved towards `wanted` as fast as its pitch allows.

        An AUV that is rising ahead of that is never sent back down.
        """
        depth, pitch = self.depth(now), self._settings["max_pitch"]
        if depth is None or not pitch:
            return wanted
        led, then = self._led or (depth, now)
        speed = max(MIN_SPEED, self._values.get(SPEED, self._settings["speed"]))
        step = PITCH_SHARE * math.tan(math.radians(pitch)) * speed * (now - then)
        led = min(max(wanted, led - step), led + step)
        return min(led, max(depth, wanted))

    def _send_depth(self, depth: float) -> None:
        self._client.notify("DEPTH_UPDATE", f"depth={depth:g}")
        self._client.notify("DIVE", "true")
        self._sent_depth = depth

    def _problem(self) -> str:
        state, why = self._helm[STATE], self._helm[ALL_STOP]
        if not state.upper().startswith("DRIVE"):
            cause = "correct its files" if state == "MALCONFIG" else "the pilot has control"
            return f"the helm is in {state}: {cause}"
        if why.lower() in HARMLESS:
            return ""
        problem = f"the helm is at all-stop ({why})"
        if "depth" in why:
            problem += "; set vehicle.depth or max_pitch, and use config/survey.bhv"
        return problem

    def _locate(self, now: float) -> Point | None:
        """Each community has an origin of its own, so a mission on Earth goes by degrees."""
        frame = self._hookup.frame
        needed = LOCAL + GLOBAL if frame else LOCAL
        if now - min(self._heard_at[name] for name in needed) > STALE:
            return None
        x, y = (self._values[name] for name in (GLOBAL if frame else LOCAL))
        if frame:
            if x == y == 0:  # it has no fix
                return None
            x, y = frame.to_metres(np.array([[x, y]]))[0].tolist()
        return (x, y) if math.isfinite(x + y) else None

    def steer(self, origin: Point, goal: Point, now: float) -> None:
        if self._position and self._goal_timer.due(now, at_once=goal != self._goal):
            # From where it is, so any turn between the two frames matters less as it closes in.
            x, y = (self._values[LOCAL[k]] + goal[k] - self._position[k] for k in range(2))
            update = f"point={x:.2f},{y:.2f} # speed={self._settings['speed']:g}"
            self._client.notify(self._settings["update"], update)
            self._client.notify(self._settings["flag"], "true")
            self._goal = goal

    def halt(self, arrived: bool, now: float) -> None:
        if self._goal:
            self._client.notify(self._settings["flag"], "false")
        self._goal = None

    def close(self) -> None:
        if self._sent_depth > 0:  # nobody will be here to lead it up
            self._send_depth(0.0)
        # The last halt is still in the client's queue. The third reply from now comes after it.
        replies, deadline = 0, time.monotonic() + 1.0
        while replies < 3 and time.monotonic() < deadline:
            time.sleep(1 / COMMS_TICK)
            if self._client.fetch():
                replies += 1
        self._client.stop()


def _number(message: Any) -> float:
    try:
        return float(message.double() if message.is_double() else message.string())
    except ValueError:
        return math.nan
