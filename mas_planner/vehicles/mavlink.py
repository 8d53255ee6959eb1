"""ArduPilot Rover, boat and Sub in GUIDED mode, through pymavlink."""

import math
from typing import Any

import numpy as np

from mas_planner.errors import extra
from mas_planner.vehicles.protocol import STALE, Every, Hookup, Point

ROVER, BOAT, SUB = 10, 11, 12  # MAV_TYPE
GUIDED = {ROVER: 15, BOAT: 15, SUB: 4}
# Use the position alone. Rover leaves the height out, and Sub ignores a position without it.
MASKS = {ROVER: 0b110111111100, BOAT: 0b110111111100, SUB: 0b110111111000}
SILENT = 3.5  # seconds with no heartbeat
ATTEMPTS = 5  # to set the mode or to arm, a second apart


class Mavlink:
    def __init__(self, hookup: Hookup) -> None:
        self._mavutil = extra("pymavlink.mavutil", "pymavlink", "a mavlink vehicle")
        self._hookup, self._settings = hookup, hookup.settings
        self._link: Any = None
        self._heartbeat: Any = None
        self._position: Point | None = None
        self._heard_at = self._placed_at = -math.inf
        self._has_fix, self._trouble = True, ""
        self._goal: Point | None = None
        self._chores, self._targets, self._stops = Every(1.0), Every(1.0), 0
        # It may ask for control only at the very start: never once a pilot could have taken it.
        self._asked = {
            key: 0 for key in ("set_mode", "arm") if self._settings[key] and hookup.fresh
        }

    def poll(self, now: float) -> tuple[Point | None, str]:
        try:
            while self._link and (message := self._link.recv_msg()):
                if message.get_srcSystem() == self._settings["system_id"]:
                    self._hear(message, now)
            if self._chores.due(now):
                self._keep_in_touch(now)
        except OSError as error:
            self._drop_link(error)
        fresh = self._has_fix and now - self._placed_at <= STALE
        return self._position if fresh else None, self._problem(now)

    def steer(self, origin: Point, goal: Point, now: float) -> None:
        if self._targets.due(now, at_once=goal != self._goal):
            self._goal, self._stops = goal, 3
            self._send_target(goal)

    def halt(self, arrived: bool, now: float) -> None:
        if arrived or self._problem(now):
            self._goal, self._stops = None, 0
        elif self._stops and self._position and self._targets.due(now, self._goal is not None):
            self._goal, self._stops = None, self._stops - 1  # said thrice, as radios lose packets
            self._send_target(self._position)

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None

    def _hear(self, message: Any, now: float) -> None:
        kind, frame = message.get_type(), self._hookup.frame
        if kind == "HEARTBEAT" and message.autopilot != self._mavutil.mavlink.MAV_AUTOPILOT_INVALID:
            before, self._heartbeat, self._heard_at = self._heartbeat, message, now
            if self._guided():
                self._asked.pop("set_mode", None)
            elif before and before.custom_mode != message.custom_mode:
                self._asked.clear()
            if self._armed():
                self._asked.pop("arm", None)
        elif kind == "GLOBAL_POSITION_INT" and frame and (message.lat or message.lon):
            x, y = frame.to_metres(np.array([[message.lon, message.lat]]) / 1e7)[0].tolist()
            if math.isfinite(x + y):
                self._position, self._placed_at = (x, y), now
        elif kind == "GPS_RAW_INT" and self._heartbeat and self._heartbeat.type != SUB:
            self._has_fix = message.fix_type != 1  # 0 is a vehicle that navigates without GPS
        elif (
            kind in ("NAMED_VALUE_FLOAT", "NAMED_VALUE_INT") and message.name == self._hookup.sensor
        ):
            self._hookup.on_value(float(message.value))

    def _guided(self) -> bool:
        return bool(self._heartbeat.custom_mode == GUIDED.get(self._heartbeat.type))

    def _armed(self) -> bool:
        return bool(self._heartbeat.base_mode & self._mavutil.mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    def _problem(self, now: float) -> str:
        beat, names = self._heartbeat, self._mavutil.mavlink
        if now - self._heard_at > SILENT:
            where = "from system {system_id} on {connection}".format(**self._settings)
            return f"no MAVLink heartbeat {where}{self._trouble}"
        if beat.autopilot != names.MAV_AUTOPILOT_ARDUPILOTMEGA or beat.type not in GUIDED:
            return "the autopilot is not ArduPilot Rover or Sub"
        refused = {key for key, count in self._asked.items() if count == ATTEMPTS}
        if not self._guided():
            mode = self._mavutil.mode_mapping_bynumber(beat.type).get(
                beat.custom_mode, "another mode"
            )
            why = "it refused GUIDED" if "set_mode" in refused else "the pilot has control"
            return f"the vehicle is in {mode} mode: {why}; switch it to GUIDED to go on"
        if not self._armed():
            return f"the vehicle {'refused to arm' if 'arm' in refused else 'is not armed'}; arm it"
        return ""

    def _keep_in_touch(self, now: float) -> None:
        names, settings = self._mavutil.mavlink, self._settings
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
        if now - self._heard_at > SILENT or self._heartbeat.type not in GUIDED:
            return
        if now - self._placed_at > 0.5:
            self._command(
                names.MAV_CMD_SET_MESSAGE_INTERVAL, names.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, 1e5
            )
            self._command(names.MAV_CMD_SET_MESSAGE_INTERVAL, names.MAVLINK_MSG_ID_GPS_RAW_INT, 5e5)
        if now - self._placed_at > STALE or not self._has_fix:
            return
        if self._asked.get("set_mode", ATTEMPTS) < ATTEMPTS:
            self._asked["set_mode"] += 1
            custom = names.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
            self._command(names.MAV_CMD_DO_SET_MODE, custom, GUIDED[self._heartbeat.type])
        elif self._asked.get("arm", ATTEMPTS) < ATTEMPTS and self._guided():
            self._asked["arm"] += 1
            self._command(names.MAV_CMD_COMPONENT_ARM_DISARM, 1, 0)

    def _command(self, command: int, first: float, second: float) -> None:
        target = self._settings["system_id"], self._heartbeat.get_srcComponent()
        self._link.mav.command_long_send(*target, command, 0, first, second, 0, 0, 0, 0, 0)

    def _send_target(self, point: Point) -> None:
        assert self._hookup.frame is not None
        lon, lat = self._hookup.frame.to_lonlat(np.array([point]))[0]
        beat = self._heartbeat
        try:
            self._link.mav.set_position_target_global_int_send(
                0,
                self._settings["system_id"],
                beat.get_srcComponent(),
                self._mavutil.mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT,
                MASKS[beat.type],
                round(lat * 1e7),
                round(lon * 1e7),
                -self._settings["depth"] if beat.type == SUB else 0.0,
                *[0.0] * 8,
            )
        except OSError as error:
            self._drop_link(error)

    def _drop_link(self, error: OSError) -> None:
        self._trouble, self._heard_at = f" ({error})", -math.inf
        self.close()
