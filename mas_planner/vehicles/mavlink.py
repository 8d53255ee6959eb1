"""ArduPilot Rover, boat and Sub in GUIDED mode, through pymavlink."""

import math
import time
from contextlib import suppress
from typing import Any

import numpy as np

from mas_planner.errors import import_optional
from mas_planner.vehicles.ardupilot import GUIDED, HOLD, LINK_TIMEOUT, SOUNDER, Autopilot
from mas_planner.vehicles.protocol import AWASH, Every, Hookup, Point

# Use the position alone. Rover leaves the height out, and Sub ignores a position without it.
ROVER_MASK, SUB_MASK = 0b110111111100, 0b110111111000
WATER_DEPTH = 11038  # a message that pymavlink names only once it has heard MAVLink 2
# The rest were set by judgement. Quicker streams steer better, and load the radio.
STREAM_INTERVALS = {  # seconds
    "GLOBAL_POSITION_INT": 0.1,
    "GPS_RAW_INT": 0.5,
    "EKF_STATUS_REPORT": 0.5,
    "POSITION_TARGET_GLOBAL_INT": 0.25,
    "NAV_CONTROLLER_OUTPUT": 0.25,
    "SYS_STATUS": 1.0,
}
SOUNDER_INTERVAL = 0.2
ASKING_SECONDS = 120.0  # for control, from its first position: time for the pre-arm checks to pass
REQUESTS_BEFORE_REFUSAL = 2  # after which it reports one, though it goes on asking
STOP_REPEATS = 3  # as radios lose packets
LAST_STOPS_APART = 0.3  # seconds, as a node has only two or three in which to end
MAX_DRIFT = 1.0  # metres from its target, at which a disarmed vehicle is given another
CLIMB_TIMEOUT = 5.0  # seconds in which a Sub that was told to come up must be seen to


def _knows_its_charge(status: Any) -> bool:
    """With no battery monitor the charge is -1, or the voltage is 0."""
    return bool(status.battery_remaining >= 0 and status.voltage_battery)


class Mavlink:
    def __init__(self, hookup: Hookup) -> None:
        assert hookup.frame is not None
        self._mavutil = import_optional("pymavlink.mavutil", "pymavlink", "a mavlink vehicle")
        self._hookup, self._settings = hookup, hookup.settings
        self._link: Any = None
        self._autopilot = Autopilot(hookup.frame)
        self._link_error, self._now = "", 0.0
        self._target: Point | None = None
        self._steering, self._stops_to_send = False, 0
        self._heartbeat_timer, self._stream_timer = Every(1.0), Every(10.0)
        self._request_timer, self._target_timer = Every(2.0), Every(1.0)
        self._climb_timer = Every(CLIMB_TIMEOUT)
        self._wanted_depth = self._sent_depth = self._checked_depth = 0.0
        # It may ask for control only at the very start: never once a pilot could have taken it.
        self._requests_made = {  # how often it has asked for each thing that it still wants
            key: 0 for key in ("set_mode", "arm") if self._settings[key] and hookup.fresh
        }
        self._asking_until = math.inf
        self._sounders = [match for name in hookup.listeners if (match := SOUNDER.fullmatch(name))]
        self._first_sounder = math.inf

    def poll(self, now: float) -> tuple[Point | None, str]:
        autopilot, self._now = self._autopilot, now
        try:
            while self._link and (message := self._link.recv_msg()):
                if message.get_srcSystem() == self._settings["system_id"]:
                    self._hear(message, now)
            if self._heartbeat_timer.due(now):
                self._keep_in_touch(now)
        except OSError as error:
            self._drop_link(error)
        return autopilot.position if autopilot.has_position(now) else None, self._problem(now)

    def depth(self, now: float) -> float | None:
        autopilot = self._autopilot
        return autopilot.depth if autopilot.has_position(now) and autopilot.is_sub else None

    def dive(self, here: float, goal: float, now: float) -> None:
        """Sub goes straight to each target, so only the goal's depth is of use."""
        self._wanted_depth = goal

    def steer(self, origin: Point, goal: Point, now: float) -> None:
        new = goal != self._target or self._wanted_depth != self._sent_depth
        self._target, self._steering = goal, True
        # Each target restarts an S-curve from rest, so one that it has is not sent again.
        if (new or not self._autopilot.has_target(goal, now)) and self._target_timer.due(now, new):
            self._send_target(goal)

    def halt(self, arrived: bool, now: float) -> None:
        autopilot, here = self._autopilot, self._autopilot.position
        in_control = here and autopilot.is_steerable(now) and autopilot.is_guided
        if here and in_control and autopilot.is_sub and self._must_climb(now):
            self._send_target(here)
        if arrived or not (here and in_control):
            # A target that it has not reached must be taken back when the link returns.
            if arrived or now - autopilot.heard_at <= LINK_TIMEOUT:
                self._steering = False
            self._target, self._stops_to_send = None, 0
            return
        # Rover keeps its target when it is disarmed, and would drive off once armed again.
        parked = not (autopilot.is_armed or autopilot.is_sub) and autopilot.has_position(now)
        adrift = parked and (not self._target or math.dist(here, self._target) > MAX_DRIFT)
        new = self._steering or adrift
        if new:
            self._target, self._steering, self._stops_to_send = here, False, STOP_REPEATS
        if self._target and autopilot.has_target(self._target, now):
            self._stops_to_send = 0
        if self._stops_to_send and self._target and self._target_timer.due(now, new):
            self._stops_to_send -= 1
            self._send_target(self._target)

    def _must_climb(self, now: float) -> bool:
        """Whether it has not been told its depth, or shows no sign of having heard."""
        depth, new = self._autopilot.depth, self._wanted_depth != self._sent_depth
        if not self._climb_timer.due(now, at_once=new):
            return False
        stays_down = depth > max(self._wanted_depth + 0.5, self._checked_depth - 0.1)
        self._checked_depth = depth
        return new or (stays_down and self._autopilot.is_armed)

    def close(self) -> None:
        autopilot = self._autopilot
        self._repeat_the_stop()
        # Only a change of mode makes Rover forget the place, should it be carried away.
        if self._link and self._settings["set_mode"] and autopilot.is_steerable(self._now):
            with suppress(OSError):
                if autopilot.is_guided and not (autopilot.is_armed or autopilot.is_sub):
                    self._set_mode(HOLD)
        if self._link:
            self._link.close()
        self._link = None

    def _repeat_the_stop(self) -> None:
        """Tell it again to stop, and to surface, as nothing can be resent once the link closes."""
        autopilot, here = self._autopilot, self._autopilot.position
        self._wanted_depth = 0.0
        if not (here and autopilot.is_steerable(self._now) and autopilot.is_guided):
            return
        if self._stops_to_send or (autopilot.is_sub and autopilot.depth > AWASH):
            for _ in range(STOP_REPEATS):
                if self._link:
                    self._send_target(here)
                    time.sleep(LAST_STOPS_APART)

    def _hear(self, message: Any, now: float) -> None:
        autopilot, kind = self._autopilot, message.get_type()
        autopilot.hear(message, now)
        if kind in ("NAMED_VALUE_FLOAT", "NAMED_VALUE_INT"):
            if hear := self._hookup.listeners.get(message.name):
                hear(float(message.value))
        elif kind == "WATER_DEPTH":
            self._hear_sounder(message)
        elif kind == "SYS_STATUS" and self._hookup.on_battery and _knows_its_charge(message):
            self._hookup.on_battery(message.battery_remaining / 100)
        elif kind == "HEARTBEAT" and autopilot.heartbeat:
            done = {"set_mode": autopilot.is_guided, "arm": autopilot.is_armed}
            self._requests_made = {
                key: count
                for key, count in self._requests_made.items()
                if not (done[key] or autopilot.taken_over)
            }

    def _hear_sounder(self, message: Any) -> None:
        """Pass on the lowest instance, unless a sensor names another: two may differ in draught."""
        if message.id < self._first_sounder:  # they take turns, so a lower one may be next
            self._first_sounder = message.id
            return
        for match in self._sounders:
            digit, is_temperature = match.groups()
            instance = int(digit) if digit else self._first_sounder
            value = message.temperature if is_temperature else message.distance
            # ArduPilot sends 0 for a temperature that it lacks, and for some lost bottoms.
            if message.id == instance and value and (is_temperature or message.healthy):
                self._hookup.listeners[match.string](float(value))

    def _problem(self, now: float) -> str:
        autopilot = self._autopilot
        if now - autopilot.heard_at > LINK_TIMEOUT:
            where = "from system {system_id} on {connection}".format(**self._settings)
            return f"no MAVLink heartbeat {where}{self._link_error}"
        if not autopilot.is_steerable(now):
            return "the autopilot is not ArduPilot Rover or Sub"
        if self._settings["max_pitch"] and not autopilot.is_sub:
            return "the autopilot is not Sub, and cannot dive; leave out max_pitch"
        if autopilot.is_booting:
            return "the autopilot is starting"
        warning = autopilot.recent_warning(now)
        if self._requests_made and not autopilot.has_position(now):
            return f"the autopilot has no position yet{warning}"
        refused = {
            key for key, count in self._requests_made.items() if count >= REQUESTS_BEFORE_REFUSAL
        }
        if not autopilot.is_guided:
            modes = self._mavutil.mode_mapping_bynumber(autopilot.heartbeat.type)
            mode = modes.get(autopilot.heartbeat.custom_mode, "another")
            if failsafe := autopilot.failsafe():
                why = failsafe
            elif "set_mode" in refused:
                why = f"it refused GUIDED{warning}"
            elif "set_mode" in self._requests_made:
                why = "asking for GUIDED"
            else:
                why = "the pilot has control"
            return f"the vehicle is in {mode} mode: {why}; switch it to GUIDED to go on"
        if not autopilot.is_armed:
            how = "refused to arm" if "arm" in refused else "is not armed"
            trying = "arm" in self._requests_made and now < self._asking_until
            return f"the vehicle {how}{warning}; {'still trying' if trying else 'arm it'}"
        return ""

    def _keep_in_touch(self, now: float) -> None:
        """Connect, send a heartbeat, and ask for the streams and for control."""
        names, settings, autopilot = self._mavutil.mavlink, self._settings, self._autopilot
        # Not the ground station's system id, whose heartbeat the autopilot's failsafe counts on.
        self._link = self._link or self._mavutil.mavlink_connection(
            settings["connection"],
            baud=settings["baud"],
            source_system=settings["system_id"],
            source_component=names.MAV_COMP_ID_ONBOARD_COMPUTER,
            autoreconnect=True,
            retries=0,
        )
        self._link.mav.heartbeat_send(
            names.MAV_TYPE_ONBOARD_CONTROLLER,
            names.MAV_AUTOPILOT_INVALID,
            0,
            0,
            names.MAV_STATE_ACTIVE,
        )
        if not autopilot.is_steerable(now):
            return
        if self._stream_timer.due(now, at_once=now - autopilot.position_at > 0.5):
            for name, seconds in STREAM_INTERVALS.items():
                number = getattr(names, f"MAVLINK_MSG_ID_{name}")
                self._command(names.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e6 * seconds)
            if self._sounders:
                self._command(
                    names.MAV_CMD_SET_MESSAGE_INTERVAL, WATER_DEPTH, 1e6 * SOUNDER_INTERVAL
                )
        if not self._requests_made or autopilot.is_booting or not autopilot.has_position(now):
            return
        self._asking_until = min(self._asking_until, now + ASKING_SECONDS)
        if now > self._asking_until or not self._request_timer.due(now):
            return
        if "set_mode" in self._requests_made:
            self._requests_made["set_mode"] += 1
            self._set_mode(GUIDED[autopilot.heartbeat.type])
        elif autopilot.is_guided:
            self._requests_made["arm"] += 1
            self._command(names.MAV_CMD_COMPONENT_ARM_DISARM, 1, 0)

    def _set_mode(self, mode: int) -> None:
        names = self._mavutil.mavlink
        self._command(names.MAV_CMD_DO_SET_MODE, names.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, mode)

    def _command(self, command: int, first: float, second: float) -> None:
        target = self._settings["system_id"], self._autopilot.heartbeat.get_srcComponent()
        self._link.mav.command_long_send(*target, command, 0, first, second, 0, 0, 0, 0, 0)

    def _send_target(self, point: Point) -> None:
        autopilot = self._autopilot
        self._sent_depth = self._wanted_depth
        lon, lat = autopilot.frame.to_lonlat(np.array([point]))[0]
        try:
            self._link.mav.set_position_target_global_int_send(
                0,
                self._settings["system_id"],
                autopilot.heartbeat.get_srcComponent(),
                self._mavutil.mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT,
                SUB_MASK if autopilot.is_sub else ROVER_MASK,
                round(lat * 1e7),
                round(lon * 1e7),
                -self._wanted_depth if autopilot.is_sub else 0.0,
                *[0.0] * 8,  # velocity, acceleration, yaw and its rate
            )
        except OSError as error:
            self._drop_link(error)

    def _drop_link(self, error: OSError) -> None:
        self._link_error, self._autopilot.heard_at = f" ({error})", -math.inf
        self.close()
