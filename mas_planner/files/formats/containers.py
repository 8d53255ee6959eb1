"""Open the containers that formats share, within a limit of size: zip archives, XML and JSON."""

import json
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from mas_planner.errors import InputError, reason
from mas_planner.files.text import check_size, read_text

MOST_BYTES = 100_000_000  # of a file of shapes, unpacked, to bound memory. By judgement.


@contextmanager
def reading_as(path: Path, kind: str) -> Iterator[None]:
    """Libraries raise errors of every class for a damaged file. Here each becomes one message."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        problem = f"not a readable {kind} ({reason(error)})"
        raise InputError(f"{path}: {problem}; save it again") from None


@contextmanager
def opened_zip(path: Path, kind: str, max_bytes: int | None = None) -> Iterator[zipfile.ZipFile]:
    """An archive of at most `max_bytes`, unpacked. zipfile yields no more than a member's size."""
    max_bytes = max_bytes or MOST_BYTES
    check_size(path, max_bytes)
    with reading_as(path, kind), zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > max_bytes:
            raise InputError(f"{path}: it unpacks to over {max_bytes // 10**6} MB; cut it down")
        yield archive


def unpacked(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size)


def parse_xml(path: Path, text: str, kind: str) -> ElementTree.Element:
    if "<!ENTITY" in text:
        raise InputError(
            f"{path}: it defines XML entities, which {kind} never needs; save it again"
        )
    try:
        return ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text.strip()))
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not valid {kind} ({error})") from None


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path, MOST_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(f"{path} line {error.lineno}: not valid JSON ({error.msg})") from None
