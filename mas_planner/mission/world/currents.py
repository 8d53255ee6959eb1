"""A mission's keys for a current, and the current that they describe."""

import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from mas_planner.area.current import Current
from mas_planner.area.grid import Area
from mas_planner.files.forecasts import MAX_FORECAST_SPEED, current_over_area, opened_forecast
from mas_planner.files.options import ReadOptions
from mas_planner.mission.schema.units import SPEED
from mas_planner.mission.schema.value_types import KeyProblem, Number, Section, Selection

Speed = Annotated[Number, Field(ge=-MAX_FORECAST_SPEED, le=MAX_FORECAST_SPEED), SPEED]


def _time_as_text(value: Any) -> Any:
    """Turn a date or a number, as YAML parses them, back into text. A date becomes UTC."""
    if isinstance(value, datetime.datetime) and value.tzinfo:
        value = value.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value) if type(value) in (int, float) else value


class ForecastSection(Section):
    file: Path
    """A NetCDF file, a table or a GeoTIFF."""
    east: str = "u"
    """The variable, column or band of the eastward part, in m/s unless the file gives a unit."""
    north: str = "v"
    """The variable, column or band of the northward part."""
    time: str | None = None
    """Its dimension or column of times. Numbers are seconds, unless named as `time_h` is."""
    start: Annotated[str | None, BeforeValidator(_time_as_text)] = None
    """The forecast's date, or second, at which the mission starts. By default its first."""
    x: str | None = None
    """With `y`, `coordinates`, `crs` and `select`: as for `field`."""
    y: str | None = None
    coordinates: Literal["metres", "degrees"] | None = None
    crs: str | None = None
    select: Selection = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> "ForecastSection":
        if (self.x is None) != (self.y is None):
            raise KeyProblem("x" if self.x else "y", "name both position columns, x and y")
        return self


def _form(value: Any) -> str:
    return "[file]" if isinstance(value, dict | ForecastSection) else "[pair]"


CurrentKeys = Annotated[
    Annotated[tuple[Speed, Speed], Tag("[pair]")] | Annotated[ForecastSection, Tag("[file]")],
    Discriminator(_form),
]


def current_of(
    keys: tuple[float, float] | ForecastSection, area: Area, longest: float
) -> tuple[Current, list[str]]:
    """The current over a mission of at most `longest` seconds, and notes on reading it."""
    if not isinstance(keys, ForecastSection):
        return Current.uniform(*keys), []
    axes = (keys.x, keys.y) if keys.x and keys.y else None
    options = ReadOptions(
        coordinates=keys.coordinates, crs=keys.crs, select=keys.select, axes=axes, time=keys.time
    )
    with opened_forecast(keys.file, (keys.east, keys.north), options) as forecast:
        return current_over_area(forecast, area, keys.start, longest)
