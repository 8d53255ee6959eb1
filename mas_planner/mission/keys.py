"""The kinds of value that a mission file holds."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

from mas_planner.errors import suggest
from mas_planner.files.points import Points
from mas_planner.files.reading import read_points


def not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _pair(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError("should be one number, or two as [x, y]")
    return value if isinstance(value, list | tuple) else (value, value)


def _position(value: Any) -> Any:
    if isinstance(value, dict) or (isinstance(value, list | tuple) and len(value) == 2):
        return value
    raise ValueError("should be [x, y] in metres, or {lat: …, lon: …}")


Number = Annotated[float, Field(ge=-1e100, le=1e100), BeforeValidator(not_a_flag)]
ONE_OR_TWO = WithJsonSchema(
    {"type": ["number", "array"], "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
)
Numbers = Annotated[tuple[Number, Number], BeforeValidator(_pair), ONE_OR_TWO]
Positive = Annotated[float, Field(gt=0, le=1e200), BeforeValidator(not_a_flag)]
NotNegative = Annotated[float, Field(ge=0, le=1e200), BeforeValidator(not_a_flag)]
Length = Annotated[float, Field(gt=0, le=1e12), BeforeValidator(not_a_flag)]
Lengths = Annotated[tuple[Length, Length], BeforeValidator(_pair), ONE_OR_TWO]
Count = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(not_a_flag)]
Several = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(not_a_flag)]


class KeyProblem(ValueError):
    """Raised for a whole section, about one of its keys."""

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
        given = sum(
            getattr(self, key) is not None and getattr(self, key) is not False for key in keys
        )
        if given > 1 or not (given or optional):
            raise ValueError(f"give {'only' if optional else 'exactly'} one of: {', '.join(keys)}")


class LatLon(Section):
    lat: Annotated[Number, Field(ge=-90, le=90)]
    lon: Annotated[Number, Field(ge=-180, le=360)]


Position = Annotated[tuple[Number, Number] | LatLon, BeforeValidator(_position)]


Selection = dict[
    str, Annotated[int | str, BeforeValidator(lambda v: v if type(v) is int else str(v))]
]


class Table(Section):
    file: Path | None = None
    """A table, GeoTIFF, NetCDF file, ESRI ASCII grid or rosbag2 folder; see [files](files.md)."""
    value: str | None = None
    """Its column, variable, band or topic. Needed if there are several."""
    x: str | None = None
    """A table's column of eastings or longitudes, if its name is unusual."""
    y: str | None = None
    """And of northings or latitudes."""
    valid: tuple[Number, Number] | None = None
    """`[lowest, highest]`. Other values count as missing."""
    time: str | None = None
    """Its column or dimension of times: dates, or seconds unless named as `time_h` is."""
    coordinates: Literal["metres", "degrees"] | None = None
    """For a file whose column names mislead."""
    crs: str | None = None
    """The coordinate system of projected positions, as `EPSG:32618`."""
    select: Selection = Field(default_factory=dict)
    """One step of a NetCDF file's other dimensions, as `{time: 0}`; a bag's `position` topic."""

    @model_validator(mode="after")
    def _consistent(self) -> "Table":
        if (self.x is None) != (self.y is None):
            raise KeyProblem("x" if self.x else "y", "name both position columns, x and y")
        if self.valid and self.valid[0] >= self.valid[1]:
            raise KeyProblem("valid", "give [lowest, highest]")
        return self

    def read(self) -> Points:
        assert self.file is not None
        axes = (self.x, self.y) if self.x and self.y else None
        keys = self.value, self.coordinates, self.crs, self.select, axes, self.valid, self.time
        return read_points(self.file, *keys)
