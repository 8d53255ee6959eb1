"""Who is using a run folder. The system frees each lock however its process ends."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mas_planner.errors import InputError

ATTENDED = "mission.yaml"  # not the journal, as closing that would drop SQLite's own locks


@contextmanager
def locked(folder: Path, tries: int = 5) -> Iterator[None]:
    """Hold a folder's lock, which only one live run can."""
    import fcntl  # not on Windows, where the nodes do not run

    handle = os.open(folder, os.O_RDONLY)
    try:
        for tries_left in reversed(range(tries)):  # `is_locked` takes it for an instant
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if not tries_left:
                    raise InputError(
                        f"{folder}: a run is still using it; stop that one first"
                    ) from None
                time.sleep(0.05)
            except OSError:
                break  # a network drive may have no locks
        yield
    finally:
        os.close(handle)


def is_locked(folder: Path) -> bool:
    try:
        with locked(folder, tries=1):
            return False
    except InputError:
        return True
    except (OSError, ImportError):
        return False


@contextmanager
def attending(folder: Path | None) -> Iterator[None]:
    """Hold a shared lock, as each process of a run does, so others can tell that it is alive."""
    handle = None
    try:
        with suppress(OSError, ImportError):
            import fcntl

            if folder:
                handle = os.open(folder / ATTENDED, os.O_RDONLY)
                fcntl.flock(handle, fcntl.LOCK_SH)
        yield
    finally:
        if handle is not None:
            os.close(handle)


def is_attended(folder: Path) -> bool | None:
    """Whether any process is `attending`; None where there are no locks to tell by."""
    try:
        import fcntl

        with (folder / ATTENDED).open("rb") as file:
            for pause in (0, 0.01):  # another who asks has it for an instant
                time.sleep(pause)
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    return False
    except FileNotFoundError:
        return False
    except (OSError, ImportError):
        return None
    return True
