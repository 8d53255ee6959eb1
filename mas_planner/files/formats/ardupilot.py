"""The tracks in ArduPilot's logs: a ground station's .tlog, and the autopilot's own .bin."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from mas_planner.errors import InputError, extra
from mas_planner.files.formats.containers import reading_as
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import choose
from mas_planner.files.projections import WGS84
from mas_planner.files.tabular.records import Records
from mas_planner.files.text import check_size, first_bytes

MOST_BYTES = 500_000_000
GPS_RAW_INT, GLOBAL_POSITION_INT = 24, 33
# Eight bytes of Unix microseconds, and then one of those two messages, in MAVLink 1 or 2.
PACKET = re.compile(rb"(?=\x00.{7}(?:\xfe.{4}[\x18\x21]|\xfd.{6}[\x18\x21]\x00\x00))", re.DOTALL)
GPS_EPOCH, WEEK, LEAP_SECONDS = 315_964_800, 604_800, 18  # the last, since 2017
Fix = tuple[float, float, float]  # Unix time, longitude and latitude


def telemetry(path: Path, options: ReadOptions) -> Records:
    """By the ground station's clock. Of several vehicles, `select` names the `system`."""
    fixes = defaultdict[str, dict[int, list[Fix]]](lambda: defaultdict(list))
    lost = set[str]()  # the systems whose receivers last said that they have no fix
    for time, message in _messages(path):
        system, kind = str(message.get_srcSystem()), message.get_msgId()
        if kind == GPS_RAW_INT:
            (lost.add if message.fix_type < 2 else lost.discard)(system)
        if system not in lost and (message.lat or message.lon):
            fixes[system][kind].append((time, message.lon / 1e7, message.lat / 1e7))
    if not fixes:
        raise InputError(f"{path}: it has no GLOBAL_POSITION_INT or GPS_RAW_INT with a fix")
    how = "select: {system: …}"
    found = fixes[choose(path, "vehicle", sorted(fixes), options.selected("system"), how)]
    return _track(path, found[GLOBAL_POSITION_INT] or found[GPS_RAW_INT])


def _messages(path: Path) -> Iterator[tuple[float, Any]]:
    """pymavlink's own log reader would change the dialect of every link in the process."""
    dialect = extra("pymavlink.dialects.v20.common", "pymavlink", f"{path}: a telemetry log")
    check_size(path, MOST_BYTES)
    raw, link = first_bytes(path, MOST_BYTES), dialect.MAVLink(None)
    for match in PACKET.finditer(raw):
        at = match.start() + 8
        length = raw[at + 1] + (8 if raw[at] == 0xFE else 12 + 13 * (raw[at + 2] & 1))
        with suppress(
            dialect.MAVError
        ):  # its checksum fails: it is damaged, or only looks like one
            message = link.decode(bytearray(raw[at : at + length]))
            yield int.from_bytes(raw[at - 8 : at], "big") / 1e6, message


def dataflash(path: Path, options: ReadOptions) -> Records:
    """The first receiver's fixes, by its own clock, in UTC."""
    library = extra("pymavlink.DFReader", "pymavlink", f"{path}: a DataFlash log")
    check_size(path, MOST_BYTES)
    fixes, chatter = list[Fix](), io.StringIO()
    with reading_as(path, "DataFlash log"), redirect_stdout(chatter), redirect_stderr(chatter):
        log = library.DFReader_binary(str(path))
        try:
            while gps := log.recv_match(type="GPS"):
                if gps.Status >= 2 and gps.GWk and not getattr(gps, "I", 0):
                    time = GPS_EPOCH + gps.GWk * WEEK + gps.GMS / 1000 - LEAP_SECONDS
                    fixes.append((time, gps.Lng, gps.Lat))
        finally:
            log.close()
    if not fixes:
        raise InputError(f"{path}: it has no GPS message with a fix")
    return _track(path, fixes)


def _track(path: Path, fixes: list[Fix]) -> Records:
    times: list[dict[str, object]] = [{"time": fix[0]} for fix in fixes]
    return Records.of_features(path, [fix[1:] for fix in fixes], times, WGS84)
