"""What an executor needs of a vehicle. Positions are metres in the mission's frame."""

from typing import NamedTuple, Protocol

Point = tuple[float, float]


class Fix(NamedTuple):
    x: float
    y: float
    time: float


class Progress(NamedTuple):
    position: Point
    passed: tuple[Fix, ...]  # the corners of the present route that are behind it
    arrived: bool


class Vehicle(Protocol):
    def follow(self, route: tuple[Point, ...], now: float) -> None:
        """Set off through the corners of `route`, giving up any earlier one."""
        ...

    def progress(self, now: float) -> Progress: ...

    def stop(self, now: float) -> None: ...
