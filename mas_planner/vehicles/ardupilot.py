"""What an ArduPilot vehicle's MAVLink messages say of it."""

import math
import re
from typing import Any

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.vehicles.protocol import STALE, Point

ROVER, BOAT, SUB = 10, 11, 12  # MAV_TYPE
GUIDED = {ROVER: 15, BOAT: 15, SUB: 4}  # the mode's number, by MAV_TYPE
HOLD, INITIALISING = 4, 16  # Rover's modes
ARDUPILOT, NO_AUTOPILOT = 3, 8  # MAV_AUTOPILOT
ARMED = 128  # MAV_MODE_FLAG
BOOT, CALIBRATING, CRITICAL = 1, 2, 5  # MAV_STATE
WARNING = 4  # MAV_SEVERITY
NO_GPS, NO_FIX = 0, 1  # GPS_FIX_TYPE
ABSOLUTE, COASTING = 16, 128  # EKF_POS_HORIZ_ABS and EKF_CONST_POS_MODE
LINK_TIMEOUT = 3.5  # seconds: three heartbeats lost, so a poor radio is no outage. By judgement.
WARNING_LIFETIME = 35.0  # seconds; a failed pre-arm check is repeated every 30
# A sensor's name for the autopilot's sounder, with any instance. No named value is so long.
SOUNDER = re.compile(r"WATER_DEPTH(?:\[(\d)\])?(\.temperature)?")


class Autopilot:
    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.heartbeat: Any = None
        self.heard_at = self.position_at = self.mode_changed_at = self._echoed_at = -math.inf
        self.position: Point | None = None
        self.depth = 0.0
        self._echo: Point | None = None  # the target that it says it has
        self._fix_type, self._had_fix = -1, False
        self._navigating: bool | None = None
        self._warning, self._warned_at = "", -math.inf
        self._failsafe, self._failed_at = "", -math.inf
        self.taken_over = False  # somebody else has changed its mode

    def hear(self, message: Any, now: float) -> None:
        kind = message.get_type()
        if kind == "HEARTBEAT" and message.autopilot != NO_AUTOPILOT:
            # It goes through modes of its own as it boots, before it knows where it is.
            awake = (
                self.heartbeat and not self.is_booting and (self.has_position(now) or self.is_armed)
            )
            before = self.heartbeat
            self.heartbeat, self.heard_at = message, now
            if before and before.custom_mode != message.custom_mode:
                self.mode_changed_at = now
                if awake and not self.is_guided:
                    self.taken_over = True
            if message.system_status == CRITICAL and now - self.mode_changed_at < LINK_TIMEOUT:
                self._failed_at = now
        elif kind == "GLOBAL_POSITION_INT" and (place := self._metres(message.lat, message.lon)):
            self.position, self.depth, self.position_at = place, -message.relative_alt / 1000, now
        elif kind == "POSITION_TARGET_GLOBAL_INT":
            self._echo, self._echoed_at = self._metres(message.lat_int, message.lon_int), now
        elif kind == "NAV_CONTROLLER_OUTPUT" and self.heartbeat and self.is_sub and self.position:
            # Sub has no echo. It gives only the bearing and the whole metres to its target.
            (x, y), bearing = self.position, math.radians(message.target_bearing)
            metres, self._echoed_at = message.wp_dist + 0.5, now
            self._echo = x + metres * math.sin(bearing), y + metres * math.cos(bearing)
        elif kind == "GPS_RAW_INT":
            self._fix_type, self._had_fix = (
                message.fix_type,
                self._had_fix or message.fix_type > NO_FIX,
            )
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
        return bool(self.heartbeat.type == SUB)

    @property
    def is_guided(self) -> bool:
        return bool(self.heartbeat.custom_mode == GUIDED.get(self.heartbeat.type))

    @property
    def is_armed(self) -> bool:
        return bool(self.heartbeat.base_mode & ARMED)

    @property
    def is_booting(self) -> bool:
        initialising = self.heartbeat.custom_mode == INITIALISING and not self.is_sub
        return initialising or self.heartbeat.system_status in (BOOT, CALIBRATING)

    def is_steerable(self, now: float) -> bool:
        """Whether it is there, and of a kind that can be steered."""
        there = now - self.heard_at <= LINK_TIMEOUT
        return there and self.heartbeat.autopilot == ARDUPILOT and self.heartbeat.type in GUIDED

    def has_position(self, now: float) -> bool:
        """Whether its position is fresh, and its GPS and its EKF vouch for it."""
        # With no GPS at all, as under water or indoors, the EKF's word is enough.
        unaided = self._fix_type == NO_GPS and not self._had_fix and self._navigating
        fixed = (
            self._fix_type not in (NO_GPS, NO_FIX) or unaided or (self.heartbeat and self.is_sub)
        )
        return bool(fixed) and self._navigating is not False and now - self.position_at <= STALE

    def has_target(self, target: Point, now: float) -> bool:
        """Whether it says that this is its target."""
        if self._echo is None or now - self._echoed_at > LINK_TIMEOUT:
            return False
        # Sub's bearing is in whole degrees, and its distance in whole metres.
        slack = 1 + 0.03 * math.dist(self.position or target, target) if self.is_sub else 0.3
        return math.dist(self._echo, target) < slack

    def recent_warning(self, now: float) -> str:
        """Its last warning in brackets, to end a message with; nothing if that is old."""
        return f" ({self._warning})" if now - self._warned_at < WARNING_LIFETIME else ""

    def failsafe(self) -> str:
        """What put it in its present mode, if that was a failsafe."""
        if self._failed_at < self.mode_changed_at - LINK_TIMEOUT or self._failed_at == -math.inf:
            return ""
        return f"a failsafe ({self._failsafe})" if self._failsafe else "a failsafe"
