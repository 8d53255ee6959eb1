"""The kinds of value that a mission file holds."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

from mas_planner.errors import suggest
from mas_planner.files.point_files import read_points
from mas_planner.files.points import Points
from mas_planner.mission.schema.units import ANGLE, LENGTH, SPEED, TIME


def not_a_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def as_list(value: Any) -> Any:
    """Accept a single item where a list is expected."""
    return value if isinstance(value, list | tuple) else [value]


def _pair(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError("should be one number, or two as [x, y]")
    return value if isinstance(value, list | tuple) else (value, value)


def _position(value: Any) -> Any:
    if isinstance(value, dict | BaseModel) or (isinstance(value, list | tuple) and len(value) == 2):
        return value
    raise ValueError("should be [x, y] in metres, or {lat: …, lon: …}")


class OneOrTwo:
    """In the JSON Schema, a pair may also be written as one item."""

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> dict[str, Any]:
        pair = handler(core)
        return {"anyOf": [pair["prefixItems"][0], pair]}


ONE_OR_MORE = WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}})
Number = Annotated[float, Field(ge=-1e100, le=1e100), BeforeValidator(not_a_boolean)]
NumberPair = Annotated[tuple[Number, Number], BeforeValidator(_pair), OneOrTwo()]
Positive = Annotated[float, Field(gt=0, le=1e200), BeforeValidator(not_a_boolean)]
NotNegative = Annotated[float, Field(ge=0, le=1e200), BeforeValidator(not_a_boolean)]
Magnitude = Annotated[float, Field(gt=0, le=1e12), BeforeValidator(not_a_boolean)]
Count = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(not_a_boolean)]
PositiveCount = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(not_a_boolean)]
# Each of these is a number of metres, seconds, m/s or degrees, or a text with a unit, as "2 km".
Length = Annotated[Magnitude, LENGTH]
LengthPair = Annotated[tuple[Length, Length], BeforeValidator(_pair), OneOrTwo()]
Distance = Annotated[NotNegative, LENGTH]  # which may be 0
Coordinate = Annotated[Number, LENGTH]
Duration = Annotated[Positive, TIME]
Delay = Annotated[NotNegative, TIME]  # which may be 0
Speed = Annotated[Magnitude, SPEED]
Angle = Annotated[Number, ANGLE]


class KeyProblem(ValueError):
    """An error that a section's validator raises about one of its keys."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Section(BaseModel):
    # The string under each key is its line in docs/mission.md and in the JSON Schema.
    model_config = ConfigDict(
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        extra="forbid",
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for key in data:
            if key not in cls.model_fields:
                raise KeyProblem(str(key), f"unknown key; {suggest(str(key), cls.model_fields)}")
        return {key: value for key, value in data.items() if value is not None}

    def _one_of(self, *keys: str, optional: bool = False) -> None:
        values = [getattr(self, key) for key in keys]
        given = [value for value in values if value is not None and value is not False]
        if len(given) > 1 or not (given or optional):
            raise ValueError(f"give {'only' if optional else 'exactly'} one of: {', '.join(keys)}")


class LatLon(Section):
    lat: Annotated[Number, Field(ge=-90, le=90)]
    lon: Annotated[Number, Field(ge=-180, le=360)]


Position = Annotated[tuple[Coordinate, Coordinate] | LatLon, BeforeValidator(_position)]
Selection = dict[
    str, Annotated[int | str, BeforeValidator(lambda v: v if type(v) is int else str(v))]
]


class Table(Section):
    file: Path | None = None
    """A table, a raster, a file of points or a bag; see [files](files.md)."""
    value: str | None = None
    """Its column, variable, band or topic. Needed if there are several."""
    x: str | None = None
    """A table's column of eastings or longitudes, if its name is unusual."""
    y: str | None = None
    """A table's column of northings or latitudes. Give it with `x`."""
    valid: tuple[Number, Number] | None = None
    """`[lowest, highest]`. Other values count as missing."""
    time: str | None = None
    """Its column or dimension of times: dates, or seconds unless named as `time_h` is."""
    coordinates: Literal["metres", "degrees"] | None = None
    """What the positions are in, for a file whose column names mislead."""
    crs: str | None = None
    """The coordinate system of projected positions, as `EPSG:32618`."""
    select: Selection = Field(default_factory=dict)
    """A part of the file: a NetCDF step, as `{time: 0}`; the rows with some value in a column; a
    `sheet` or `layer`; a bag's `position` topic; or a log's `sentence`, `system` or `instance`."""
    where: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    """[Conditions](files.md#choosing-rows) that a table's rows must meet, as `Sal ppt > 20`."""
    track: Path | None = None
    """The vehicle's track, which [places by time](files.md#a-log-and-a-track) a log that has no
    positions."""
    clock_offset: Annotated[Number, TIME] = 0.0
    """Seconds to add to the log's times, to give the track's."""
    lag: Delay | None = None
    """Seconds by which a value trails the water that it describes. A prior's is otherwise
    [learnt](instruments.md)."""

    @model_validator(mode="after")
    def _consistent(self) -> "Table":
        if (self.x is None) != (self.y is None):
            raise KeyProblem("x" if self.x else "y", "name both position columns, x and y")
        if self.valid and self.valid[0] >= self.valid[1]:
            raise KeyProblem("valid", "give [lowest, highest]")
        for key in ("where", "track", "clock_offset", "lag"):
            if getattr(self, key) and not self.file:
                raise KeyProblem(key, "it applies to a `file`; give one, or leave it out")
        return self

    def read(self, **more: Any) -> Points:
        assert self.file is not None
        axes = (self.x, self.y) if self.x and self.y else None
        passed_on = Table.model_fields.keys() - {"file", "x", "y", "lag"}
        options = {name: getattr(self, name) for name in passed_on}
        return read_points(self.file, axes=axes, lag=self.lag or 0.0, **options, **more)


class Measured(Table):
    """Values of the field itself, which may have depths."""

    value: Annotated[str, ONE_OR_MORE] | None = None
    """Its column, variable, band or topic; or a list, for [several quantities](quantities.md)."""
    depth: str | None = None
    """Its column, dimension or variable of [depths](depth.md#files), positive down; `-z` for a `z`
    that is positive up. It makes the field a volume."""

    @model_validator(mode="after")
    def _with_a_file(self) -> "Measured":
        if self.depth and not self.file:
            raise KeyProblem("depth", "it applies to a `file`; give one, or set area.level")
        return self

    def read(self, **more: Any) -> Points:
        return super().read(depth=self.depth, **more)
