"""Tracks and soundings in ArduPilot's logs: a ground station's .tlog, and the autopilot's own."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mas_planner.errors import InputError, import_optional
from mas_planner.files.coordinates.projections import WGS84
from mas_planner.files.logs import dataflash
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import choose
from mas_planner.files.tabular.records import Records
from mas_planner.files.text import read_bytes

MAX_BYTES = 500_000_000  # to bound memory. By judgement.
# Eight bytes of Unix microseconds, and then GPS_RAW_INT or GLOBAL_POSITION_INT, in MAVLink 1 or 2;
# or WATER_DEPTH, which only MAVLink 2 has.
PACKET = re.compile(
    rb"(?=\x00.{7}(?:\xfe.{4}[\x18\x21]|\xfd.{6}(?:[\x18\x21]\x00|\x1e\x2b)\x00))", re.DOTALL
)
GPS_EPOCH, WEEK, LEAP_SECONDS = 315_964_800, 604_800, 18  # the last, since 2017
NEEDED = {
    "GPS": {"Status", "GWk", "GMS", "Lat", "Lng"},
    "DPTH": {"Lat", "Lng", "Depth"},
    "RFND": set(),
}
OUT_OF_RANGE = 2, 3  # of a rangefinder's status


class Fix(NamedTuple):
    time: float  # Unix
    lon: float
    lat: float


class Sounding(NamedTuple):
    fix: Fix  # at 0, 0 if the vehicle had none
    instance: str  # of the rangefinder
    depth: float
    temperature: float  # 0 from a sounder with no thermometer
    is_healthy: bool

    @property
    def has_an_echo(self) -> bool:
        return self.is_healthy and self.depth > 0


@dataclass
class Log:
    path: Path
    fix_message: str  # the name of the message that its fixes come from
    sounding_message: str
    fixes: list[Fix] = field(default_factory=list)
    soundings: list[Sounding] = field(default_factory=list)

    def track(self) -> Records:
        fixes = self.fixes or [ping.fix for ping in self.soundings if ping.fix.lon or ping.fix.lat]
        if not fixes:
            raise InputError(f"{self.path}: it has no {self.fix_message} message with a fix")
        times: list[dict[str, object]] = [{"time": fix.time} for fix in fixes]
        return Records.of_features(self.path, [(fix.lon, fix.lat) for fix in fixes], times, WGS84)

    def readings(self, options: ReadOptions) -> Records:
        """The soundings. Of several sounders, `select` names one, unless they are instruments."""
        path, soundings = self.path, self.soundings
        if not soundings:
            self.track()  # which says so if it has no positions either
            raise InputError(
                f"{path}: it has no {self.sounding_message} message, in which a boat's sounder is "
                "recorded; for its positions alone, give it as the `track` of a sensor's log"
            )
        if not options.instrument:
            working = [ping for ping in soundings if ping.has_an_echo] or soundings
            names = sorted({ping.instance for ping in working})
            how = "select: {instance: …}"
            wanted = choose(path, "sounder", names, options.selected("instance"), how)
            soundings = [ping for ping in soundings if ping.instance == wanted]
        has_thermometer = any(ping.temperature for ping in soundings)
        rows: list[dict[str, object]] = [
            {"depth (m)": _rounded(ping.depth), "time": ping.fix.time}
            | ({"temperature (°C)": _rounded(ping.temperature)} if has_thermometer else {})
            | ({"instance": ping.instance} if options.instrument else {})
            for ping in soundings
        ]
        lonlat = [(ping.fix.lon, ping.fix.lat) for ping in soundings]
        records = Records.of_features(path, lonlat, rows, WGS84, "sounding").noting(
            f"the depths in {path.name} are from {self.sounding_message}, below the transducer"
        )
        lost = np.array([not ping.has_an_echo for ping in soundings])
        return records.without(lost, "have no echo within the sounder's range")


def _rounded(value: float) -> str:
    """A 32-bit float's own digits: 2.44, and not 2.440000057."""
    return f"{value:.7g}"


def telemetry(path: Path, options: ReadOptions) -> Log:
    """A .tlog, by the ground station's clock. Of several vehicles, `select` names the `system`."""
    new_log = partial(Log, path, "GLOBAL_POSITION_INT or GPS_RAW_INT", "WATER_DEPTH")
    logs = defaultdict[str, Log](new_log)
    unfiltered = defaultdict[str, list[Fix]](list)
    has_a_fix = defaultdict[str, bool](lambda: True)  # as each system's receiver last said
    for time, message in _packets(path):
        system, kind = str(message.get_srcSystem()), message.get_type()
        if kind == "GPS_RAW_INT":
            has_a_fix[system] = message.fix_type >= 2
        lon = message.lng if kind == "WATER_DEPTH" else message.lon
        fix = Fix(time, lon / 1e7, message.lat / 1e7) if has_a_fix[system] else Fix(time, 0, 0)
        if kind == "WATER_DEPTH":
            measured = message.distance, message.temperature, bool(message.healthy)
            logs[system].soundings.append(Sounding(fix, str(message.id), *measured))
        elif fix.lon or fix.lat:
            log = logs[system]  # which lists the system, whichever kind of fix it has
            fixes = unfiltered[system] if kind == "GPS_RAW_INT" else log.fixes
            fixes.append(fix)
    if not logs:
        return new_log()
    wanted = options.selected("system")
    system = choose(path, "vehicle", sorted(logs), wanted, "select: {system: …}")
    logs[system].fixes = logs[system].fixes or unfiltered[system]
    return logs[system]


def _packets(path: Path) -> Iterator[tuple[float, Any]]:
    """pymavlink's own log reader would change the dialect of every link in the process."""
    dialect = import_optional(
        "pymavlink.dialects.v20.ardupilotmega", "pymavlink", f"{path}: a telemetry log"
    )
    raw, link = read_bytes(path, MAX_BYTES), dialect.MAVLink(None)
    for match in PACKET.finditer(raw):
        at = match.start() + 8
        start, payload, flags = raw[at : at + 3]
        signature = 13 if flags & 1 else 0
        length = payload + (8 if start == 0xFE else 12 + signature)  # MAVLink 1, or 2
        with suppress(dialect.MAVError):  # it is damaged, or only looks like a packet
            message = link.decode(bytearray(raw[at : at + length]))
            yield int.from_bytes(raw[at - 8 : at], "big") / 1e6, message


def onboard(path: Path, options: ReadOptions) -> Log:
    """A DataFlash log, by GPS's clock, in UTC."""
    log, sounded = Log(path, "GPS", "DPTH"), list[Sounding]()
    statuses = dict[float, float]()  # of each rangefinder
    receivers = dict[float, bool]()  # whether each has a fix
    boot = None  # the Unix time at which the autopilot started
    for kind, fields in dataflash.messages(read_bytes(path, MAX_BYTES), NEEDED):
        if lacking := NEEDED[kind] - fields.keys():
            raise InputError(f"{path}: its {kind} messages have no {min(lacking)}")
        seconds = fields.get("TimeUS", np.nan) / 1e6
        if kind == "RFND":
            statuses[fields.get("Instance", 0)] = fields.get("Stat", 0)
        elif kind == "DPTH":
            is_lost = receivers and not any(receivers.values())
            fix = Fix(seconds, 0, 0) if is_lost else Fix(seconds, fields["Lng"], fields["Lat"])
            instance, measured = fields.get("Inst", 0), (fields["Depth"], fields.get("Temp", 0))
            is_healthy = statuses.get(instance) not in OUT_OF_RANGE
            sounded.append(Sounding(fix, f"{instance:g}", *measured, is_healthy))
        else:
            receivers[receiver := fields.get("I", 0)] = fields["Status"] >= 2
            # A second receiver is used while the first has no fix.
            if receivers[receiver] and fields["GWk"] and not (receiver and receivers.get(0)):
                time = GPS_EPOCH + fields["GWk"] * WEEK + fields["GMS"] / 1000 - LEAP_SECONDS
                log.fixes.append(Fix(time, fields["Lng"], fields["Lat"]))
                boot = boot or time - seconds
    for ping in sounded:
        log.soundings.append(ping._replace(fix=ping.fix._replace(time=ping.fix.time + (boot or 0))))
    return log
