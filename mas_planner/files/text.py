"""Read text however it was saved, and write it whole or not at all."""

import codecs
import errno
import math
import os
import re
from pathlib import Path

from mas_planner.errors import InputError, MissionError

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CONTROLS = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f\x7f]")  # a tenth of random bytes
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850"]
CODE_PAGES += ["cp932", "gbk", "cp949"]


def check_size(path: Path, max_bytes: float = math.inf) -> None:
    """Refuse a file that is missing, or larger than any `max_bytes`."""
    try:
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}; check the path") from None
    if size > max_bytes:
        raise InputError(
            f"{path}: it is {size / 1e6:,.0f} MB, and the limit for such a file is "
            f"{max_bytes / 1e6:,.0f} MB; cut it down"
        )


def check_not_empty(path: Path) -> None:
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path}: it is empty")


def first_bytes(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}; check the path") from None


def read_bytes(path: Path, max_bytes: int) -> bytes:
    check_size(path, max_bytes)
    return first_bytes(path, max_bytes)


def read_text(path: Path, max_bytes: int, word: str | None = None) -> str:
    """A file's text. A `word` that it should hold picks among old code pages."""
    return decode(read_bytes(path, max_bytes), path, word)


def decode(raw: bytes, path: Path, word: str | None = None) -> str:
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw[:200].count(0) > len(raw[:200]) / 3:  # UTF-16 with no mark
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = _damaged_or_old(raw, encoding, word)
    if "\0" in text or len(CONTROLS.findall(text[:10_000])) > max(2, len(text[:10_000]) / 20):
        raise InputError(f"{path}: it is not a text file; save it as CSV or YAML")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _damaged_or_old(raw: bytes, encoding: str, word: str | None) -> str:
    """Unicode with a few bad bytes, as from a logger that lost power; or else a code page."""
    text = raw.decode(encoding, errors="replace")
    bad, non_ascii = text.count("\ufffd"), len(text) - len(text.encode("ascii", errors="ignore"))
    if encoding != "utf-8-sig" or (non_ascii >= 2 * bad and (word or "") in text):
        return text
    # Digits are the same in every code page, so a wrong one spoils only names.
    pages = (page for page in CODE_PAGES if word and word in raw[:100_000].decode(page, "replace"))
    return raw.decode(next(pages, CODE_PAGES[0]), errors="replace")


def check_writable(path: Path) -> None:
    """Check a path before a long job, whose result must not be lost to a typing mistake."""
    if path.is_dir() or not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"{path}: cannot write a file there; check the path")


def write_file(path: Path, content: str | bytes) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(path)
    except OSError as error:
        kind = MissionError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
        raise kind(f"{path}: cannot write it: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()
