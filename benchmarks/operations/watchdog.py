"""So that one mission that never ends is counted, and does not hold up the rest."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

SECONDS = 300


class Hung(BaseException):
    """It is not an Exception, which a mission would catch and carry on from."""


@contextmanager
def watchdog() -> Iterator[None]:
    def bark(*_: object) -> None:
        raise Hung

    signal.signal(signal.SIGALRM, bark)
    signal.alarm(SECONDS)
    try:
        yield
    finally:
        signal.alarm(0)
