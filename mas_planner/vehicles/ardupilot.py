"""What an ArduPilot vehicle's MAVLink messages say of it."""

import math
import re
from typing import Any

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.vehicles.protocol import STALE, Point

ROVER, BOAT, SUB = 10, 11, 12  # MAV_TYPE
GUIDED, HOLD, INITIALISING = {ROVER: 15, BOAT: 15, SUB: 4}, 4, 16
ARDUPILOT, NO_AUTOPILOT, ARMED = 3, 8, 128
BOOT, CALIBRATING, CRITICAL, WARNING = 1, 2, 5, 4  # three of MAV_STATE, and a MAV_SEVERITY
ABSOLUTE, COASTING = 16, 128  # EKF_POS_HORIZ_ABS and EKF_CONST_POS_MODE
SILENT = 3.5  # seconds with no heartbeat
TOPICAL = 35.0  # seconds that a warning stands; a failed pre-arm check is repeated every 30
# A sensor's name for the autopilot's sounder, with any instance. No named value is so long.
SOUNDER = re.compile(r"WATER_DEPTH(?:\[(\d)\])?(\.temperature)?")


class Autopilot:
    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.beat: Any = None
        self.heard_at = self.placed_at = self.changed_at = self._echoed_at = -math.inf
        self.position: Point | None = None
        self.depth = 0.0
        self._echo: Point | None = None
        self._fix, self._had_fix = -1, False
        self._navigating: bool | None = None
        self._warning, self._warned_at = "", -math.inf
        self._failsafe, self._failed_at = "", -math.inf
        self.taken_over = False  # somebody else has changed its mode

    def hear(self, message: Any, now: float) -> None:
        kind = message.get_type()
        if kind == "HEARTBEAT" and message.autopilot != NO_AUTOPILOT:
            # It goes through modes of its own as it boots, before it knows where it is.
            awake = self.beat and not self.is_booting and (self.is_placed(now) or self.is_armed)
            before, self.beat, self.heard_at = self.beat, message, now
            if before and before.custom_mode != message.custom_mode:
                self.changed_at = now
                self.taken_over |= bool(awake) and not self.is_guided
            if message.system_status == CRITICAL and now - self.changed_at < SILENT:
                self._failed_at = now
        elif kind == "GLOBAL_POSITION_INT" and (place := self._metres(message.lat, message.lon)):
            self.position, self.depth, self.placed_at = place, -message.relative_alt / 1000, now
        elif kind == "POSITION_TARGET_GLOBAL_INT":
            self._echo, self._echoed_at = self._metres(message.lat_int, message.lon_int), now
        elif kind == "NAV_CONTROLLER_OUTPUT" and self.beat and self.is_sub and self.position:
            # Sub has no echo. It gives only the bearing and the whole metres to its target.
            (x, y), bearing = self.position, math.radians(message.target_bearing)
            metres, self._echoed_at = message.wp_dist + 0.5, now
            self._echo = x + metres * math.sin(bearing), y + metres * math.cos(bearing)
        elif kind == "GPS_RAW_INT":
            self._fix, self._had_fix = message.fix_type, self._had_fix or message.fix_type > 1
        elif kind == "EKF_STATUS_REPORT":
            self._navigating = message.flags & (ABSOLUTE | COASTING) == ABSOLUTE
        elif kind == "STATUSTEXT" and message.severity <= WARNING:
            self._hear_warning("".join(filter(str.isprintable, message.text)), now)

    def _hear_warning(self, text: str, now: float) -> None:
        if "failsafe" in text.lower() and "clear" not in text.lower():
            self._failsafe, self._failed_at = text, now
        if now > self._warned_at + 0.5:  # the first of a burst is the cause
            self._warning, self._warned_at = text, now

    def _metres(self, lat: int, lon: int) -> Point | None:
        x, y = self.frame.to_metres(np.array([[lon, lat]]) / 1e7)[0].tolist()
        return (x, y) if (lat or lon) and math.isfinite(x + y) else None

    @property
    def is_sub(self) -> bool:
        return bool(self.beat.type == SUB)

    @property
    def is_guided(self) -> bool:
        return bool(self.beat.custom_mode == GUIDED.get(self.beat.type))

    @property
    def is_armed(self) -> bool:
        return bool(self.beat.base_mode & ARMED)

    @property
    def is_booting(self) -> bool:
        initialising = self.beat.custom_mode == INITIALISING and not self.is_sub
        return initialising or self.beat.system_status in (BOOT, CALIBRATING)

    def is_ours(self, now: float) -> bool:
        """Whether it is there, and of a kind that can be steered."""
        there = now - self.heard_at <= SILENT
        return there and self.beat.autopilot == ARDUPILOT and self.beat.type in GUIDED

    def is_placed(self, now: float) -> bool:
        """With no GPS at all, as under water or indoors, only its EKF can vouch for a position."""
        unaided = self._fix == 0 and not self._had_fix and self._navigating
        fixed = self._fix not in (0, 1) or unaided or (self.beat and self.is_sub)
        return bool(fixed) and self._navigating is not False and now - self.placed_at <= STALE

    def holds(self, target: Point, now: float) -> bool:
        """Whether it says that this is its target."""
        if self._echo is None or now - self._echoed_at > SILENT:
            return False
        slack = 1 + 0.03 * math.dist(self.position or target, target) if self.is_sub else 0.3
        return math.dist(self._echo, target) < slack

    def own_words(self, now: float) -> str:
        return f" ({self._warning})" * (now - self._warned_at < TOPICAL)

    def failsafe(self) -> str:
        """What put it in its present mode, if that was a failsafe."""
        if self._failed_at < self.changed_at - SILENT or self._failed_at == -math.inf:
            return ""
        return "a failsafe" + f" ({self._failsafe})" * bool(self._failsafe)
