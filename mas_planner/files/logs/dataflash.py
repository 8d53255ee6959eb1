"""The messages in ArduPilot's own log, which lays each kind out in a message named FMT.

pymavlink's reader is not used, as it stops at some damage, and prints the bytes of the rest.
"""

import re
import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import NamedTuple

HEAD = b"\xa3\x95"
FMT = re.compile(rb"\xa3\x95\x80(.)(.)(.{4})(.{16})(.{64})", re.DOTALL)
# ArduPilot's codes that are not struct's own; and those of numbers that are stored scaled up.
CODES = {"a": "64s", "n": "4s", "N": "16s", "Z": "64s", "M": "B", "g": "e", "L": "i"}
CODES |= {"c": "h", "C": "H", "e": "i", "E": "I"}
SCALES = {"L": 1e7, "c": 100, "C": 100, "e": 100, "E": 100}
Message = tuple[str, dict[str, float]]


class Layout(NamedTuple):
    name: str
    codes: str
    columns: list[str]
    packing: struct.Struct


def messages(raw: bytes, names: Collection[str]) -> Iterator[Message]:
    """The messages with those `names`, from a .bin or from Mission Planner's text of one."""
    return _from_text(raw, names) if raw.startswith(b"FMT") else _from_binary(raw, names)


def _from_binary(raw: bytes, names: Collection[str]) -> Iterator[Message]:
    layouts = {}
    for number, length, *texts in FMT.findall(raw):
        name, codes, columns = (text.partition(b"\0")[0].decode("latin-1") for text in texts)
        with suppress(struct.error, UnicodeError):  # it is damaged
            packing = struct.Struct("<" + "".join(CODES.get(code, code) for code in codes))
            if name in names and codes.isalpha() and packing.size + 3 == length[0]:
                layouts[number] = Layout(name, codes, columns.split(","), packing)
    if not layouts:
        return
    for match in re.finditer(HEAD + b"(" + b"|".join(map(re.escape, layouts)) + b")", raw):
        layout = layouts[match[1]]
        end = match.end() + layout.packing.size
        # It is whole, and no part of another, if the next begins where it ends.
        if end <= len(raw) and HEAD.startswith(raw[end : end + 2]):
            values = layout.packing.unpack_from(raw, match.end())
            fields = zip(layout.columns, layout.codes, values, strict=False)
            yield layout.name, {k: v / SCALES.get(c, 1) for k, c, v in fields if c not in "anNZ"}


def _from_text(raw: bytes, names: Collection[str]) -> Iterator[Message]:
    columns = dict[str, list[str]]()
    for line in re.findall(rf"(?m)^(?:FMT|{'|'.join(names)}),.*".encode(), raw):
        name, *cells = (cell.strip() for cell in line.decode("latin-1").split(","))
        if name == "FMT" and len(cells) > 4:
            columns[cells[2]] = cells[4:]
        elif name in names:
            with suppress(ValueError):  # it is cut short
                yield name, dict(zip(columns.get(name, ()), map(float, cells), strict=True))
