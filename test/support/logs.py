"""A boat's soundings, as its instruments would write them, by their makers' own descriptions."""

import struct
from datetime import datetime, timedelta, timezone
from functools import reduce
from typing import NamedTuple

import numpy as np
import pyproj

GPS_EPOCH = datetime(1980, 1, 6, tzinfo=timezone.utc)
METRES = {"M": 1.0, "f": 0.3048, "F": 1.8288}


class Run(NamedTuple):
    """A straight line at 2 m/s, with a fix each second and `rate` soundings for each fix."""

    lonlat: np.ndarray
    depths: np.ndarray  # below the surface
    times: list[datetime]
    rate: int


def run_of(seed, rate=1, fixes=12):
    """Anywhere on Earth. It passes midnight, and ends with a fix."""
    rng, count = np.random.default_rng(seed), (fixes - 1) * rate + 1
    start = [np.full(count, each) for each in rng.uniform([-179, -70, 20], [179, 70, 70])]
    seconds = np.arange(count) / rate
    lonlat = np.column_stack(pyproj.Geod(ellps="WGS84").fwd(*start, 2 * seconds)[:2])
    began = datetime(2024, 6, 30, 23, 59, 55, tzinfo=timezone.utc)
    times = [began + timedelta(seconds=each) for each in seconds]
    return Run(lonlat, rng.uniform(3, 30, count).round(2), times, rate)


def assert_is(points, run, less=0.0):
    np.testing.assert_allclose(points.positions, run.lonlat, rtol=0, atol=3e-7)
    np.testing.assert_allclose(points.values, run.depths - less, rtol=0, atol=1e-3)


def sentence(body):
    return f"${body}*{reduce(int.__xor__, body.encode()):02X}"


def fix_sentence(kind, time, lon, lat):
    where = (
        f"{int(abs(lat)):02}{abs(lat) % 1 * 60:09.6f},{'S' if lat < 0 else 'N'},"
        f"{int(abs(lon)):03}{abs(lon) % 1 * 60:09.6f},{'W' if lon < 0 else 'E'}"
    )
    bodies = {
        "RMC": f"GPRMC,{time:%H%M%S}.00,A,{where},3.9,,{time:%d%m%y},,,A",
        "dateless RMC": f"GPRMC,{time:%H%M%S},A,{where},,,,,",
        "GGA": f"GNGGA,{time:%H%M%S}.00,{where},4,12,0.6,,M,,M,,",
        "GLL": f"ECGLL,{where},{time:%H%M%S},A,D",
        "old GLL": f"LCGLL,{where}",
        "GNS": f"GNGNS,{time:%H%M%S}.00,{where},NR,09,0.8,,,,",
    }
    return sentence(bodies[kind])


def depth_sentence(kind, depth, unit="M", draught=0.4, keel=0.7):
    """`depth` is from the surface, and the transducer's `draught` too. `keel` is from that."""
    if kind.startswith("DPT"):
        offset = {"DPT": draught, "DPT to the keel": -keel, "DPT with no offset": ""}[kind]
        return sentence(f"SDDPT,{depth - draught:.2f},{offset},")
    depth -= {"DBS": 0, "DBT": draught, "DBK": draught + keel}[kind]
    cells = [f"{depth / METRES[u]:.4f},{u}" if u == unit else f",{u}" for u in "fMF"]
    return sentence(f"SD{kind},{','.join(cells)}")


def nmea(run, fix="RMC", depths=("DPT",), unit="M"):
    lines = []
    for k, (place, depth, time) in enumerate(zip(*run[:3], strict=True)):
        if k % run.rate == 0:
            lines += [fix_sentence(fix, time, *place), sentence("SDMTW,,C")]
        lines += [depth_sentence(kind, depth, unit) for kind in depths]
    return lines


def fish_finder(run, with_temperature=True):
    rows = []
    for k, ((lon, lat), depth, time) in enumerate(zip(*run[:3], strict=True)):
        place = "0.0,0.0" if k % run.rate else f"{lat:.8f},{lon:.8f}"
        rows.append(f"{place},{depth},{'18.4,' * with_temperature}{time.timestamp() * 1000:.0f}\n")
    return "".join(rows)


def tlog(run, instances=(0,), unhealthy=()):
    """Each sounder reads deeper by 100 m times its instance."""
    from pymavlink.dialects.v20 import ardupilotmega

    link, log = ardupilotmega.MAVLink(None, 1, 1), b""
    for k, (place, depth, time) in enumerate(zip(*run[:3], strict=True)):
        lon, lat = (round(angle * 1e7) for angle in place)
        messages = [link.global_position_int_encode(0, lat, lon, 0, 0, 0, 0, 0, 0)]
        for n in instances:
            state = 0, n, k not in unhealthy, lat, lon, 300, 0, 0, 0
            messages.append(link.water_depth_encode(*state, depth + 100 * n, 0))
        log += b"".join(
            struct.pack(">Q", round(time.timestamp() * 1e6)) + each.pack(link) for each in messages
        )
    return log


LAYOUTS = {  # number, ArduPilot's codes, struct's, and the columns
    "FMT": (128, "BBnNZ", "BB4s16s64s", "Type,Length,Name,Format,Columns"),
    "GPS": (9, "QBBIHLL", "QBBIHii", "TimeUS,I,Status,GMS,GWk,Lat,Lng"),
    "RFND": (10, "QBfB", "QBfB", "TimeUS,Instance,Dist,Stat"),
    "DPTH": (11, "QBLLff", "QBiiff", "TimeUS,Inst,Lat,Lng,Depth,Temp"),
}


def dataflash(run, as_text=False, unhealthy=()):
    rows = [
        ("FMT", number, 3 + struct.calcsize(f"<{packing}"), name, codes, columns)
        for name, (number, codes, packing, columns) in LAYOUTS.items()
    ]
    for k, ((lon, lat), depth, time) in enumerate(zip(*run[:3], strict=True)):
        up = round(60e6 + 1e6 * k / run.rate)
        week, second = divmod((time - GPS_EPOCH).total_seconds() + 18, 7 * 86400)
        if k % run.rate == 0:
            rows.append(("GPS", up, 0, 3, round(second * 1000), int(week), lat, lon))
        rows.append(("RFND", up, 0, depth, 3 if k in unhealthy else 4))
        rows.append(("DPTH", up, 0, lat, lon, depth, 18.5))
    if as_text:
        return "".join(f"{', '.join(map(str, row))}\n" for row in rows).encode()
    log = b""
    for name, *fields in rows:
        number, codes, packing, _ = LAYOUTS[name]
        fields = [
            round(each * 1e7) if code == "L" else each.encode() if code in "nNZ" else each
            for code, each in zip(codes, fields, strict=True)
        ]
        log += b"\xa3\x95" + bytes([number]) + struct.pack(f"<{packing}", *fields)
    return log
