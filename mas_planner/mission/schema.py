"""The keys of a mission file. docs/mission.md describes them."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from mas_planner.errors import suggest
from mas_planner.planners.registry import policy_names

DEFAULT_TIME_LIMIT = 0.2


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _pair(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError("should be one number, or two as [x, y]")
    return value if isinstance(value, list | tuple) else (value, value)


def _order(value: Any) -> Any:
    if value != "auto" and not (type(value) is int and value > 0):
        raise ValueError("should be auto, or a number of columns from 1 up")
    return value


def _adaptivity(value: Any) -> Any:
    if value not in ("strict", "none") and not (type(value) is int and value > 0):
        raise ValueError("should be strict, none, or a number of steps from 1 up")
    return value


def _robot_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name) or len(name) > 64:
        raise ValueError(
            f"{name[:70]!r} cannot be a ROS namespace; use up to 64 letters, digits and single "
            "underscores, starting with a letter"
        )
    if name in ("mission", "field"):
        raise ValueError(f"'{name}' is taken by the mission's own topics; choose another name")
    return name


def _position(value: Any) -> Any:
    if isinstance(value, dict) or (isinstance(value, list | tuple) and len(value) == 2):
        return value
    raise ValueError("should be [x, y] in metres, or {lat: …, lon: …}")


Number = Annotated[float, Field(ge=-1e100, le=1e100), BeforeValidator(_not_a_flag)]
Positive = Annotated[float, Field(gt=0, le=1e200), BeforeValidator(_not_a_flag)]
NotNegative = Annotated[float, Field(ge=0, le=1e200), BeforeValidator(_not_a_flag)]
Length = Annotated[float, Field(gt=0, le=1e12), BeforeValidator(_not_a_flag)]
Lengths = Annotated[tuple[Length, Length], BeforeValidator(_pair)]
Count = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(_not_a_flag)]
Several = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(_not_a_flag)]


class Section(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for key in data:
            if key not in cls.model_fields:
                raise KeyProblem(str(key), f"unknown key; {suggest(str(key), cls.model_fields)}")
        return {key: value for key, value in data.items() if value is not None}

    def _one_of(self, *keys: str) -> None:
        if sum(getattr(self, key) not in (None, False) for key in keys) != 1:
            raise ValueError(f"give exactly one of: {', '.join(keys)}")


class KeyProblem(ValueError):
    """Raised for a whole section, about one of its keys."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class LatLon(Section):
    lat: Annotated[Number, Field(ge=-90, le=90)]
    lon: Annotated[Number, Field(ge=-180, le=360)]


Position = Annotated[tuple[Number, Number] | LatLon, BeforeValidator(_position)]


class Grid(Section):
    columns: Several
    rows: Several


class Line(Section):
    start: Position
    end: Position
    width: Length


class AreaSection(Section):
    grid: Grid | None = None
    transect: Line | None = None
    cell: Lengths | None = None
    origin: LatLon | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> "AreaSection":
        if self.grid or self.transect:
            self._one_of("grid", "transect")
        return self


class Table(Section):
    file: Path | None = None
    value: str | None = None
    coordinates: Literal["metres", "degrees"] | None = None


class FieldSection(Table):
    random: bool = False
    example: Literal["salish_sea"] | None = None
    noise: NotNegative = 0.0

    @model_validator(mode="after")
    def _one_source(self) -> "FieldSection":
        self._one_of("file", "random", "example")
        return self


class PriorSection(Table):
    random: Count | None = None

    @model_validator(mode="after")
    def _one_source(self) -> "PriorSection":
        if (self.file is None) == (self.random is None):
            raise ValueError("give exactly one of: file, random")
        return self


class ModelSection(Section):
    kind: Literal["gp", "lgp"] | None = None
    kernel: Literal["squared_exponential", "matern32", "matern52"] | None = None
    mean: Number | None = None
    length_scale: Lengths | None = None
    signal_variance: Positive | None = None
    noise_variance: NotNegative | None = None
    detection_limit: Positive | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "ModelSection":
        if self.kind is None and self.detection_limit is not None:
            self.kind = "lgp"
        if (
            self.kind is None
            and (self.mean, self.signal_variance, self.noise_variance) != (None,) * 3
        ):
            raise ValueError(
                "a mean or variance is on the log scale for lgp and not for gp; set model.kind"
            )
        variance = (self.signal_variance or 0) + (self.noise_variance or 0)
        if self.kind == "lgp" and (abs(self.mean or 0) > 100 or variance > 50):
            raise ValueError(
                "for lgp the mean and variances are those of the natural log; lower them"
            )
        if self.kernel is None and self.length_scale is not None:
            self.kernel = "squared_exponential"  # a length means little without its kernel
        return self


class PlannerSection(Section):
    policy: str = ""  # the default depends on the motion
    motion: Literal["forward", "four", "eight", "free", "transect"] = "four"
    timing: Literal["asynchronous", "strict"] = "asynchronous"
    adaptivity: Annotated[int | str, BeforeValidator(_adaptivity)] = "strict"
    order: Annotated[int | str, BeforeValidator(_order)] = 1
    max_shift: Count | None = None
    scale: Literal["field", "log"] = "field"
    outcomes: Annotated[int, Field(ge=1, le=64), BeforeValidator(_not_a_flag)] = 2
    time_limit: Positive | None = None
    max_paths: Several | None = None
    gap: NotNegative = 0.0

    @model_validator(mode="after")
    def _complete(self) -> "PlannerSection":
        names = policy_names(self.motion)
        self.policy = self.policy or names[0]
        if self.policy not in names:
            hint = suggest(self.policy, names)
            if self.policy in policy_names("transect"):
                hint = "set planner.motion to transect"
            raise KeyProblem(
                "policy", f"no policy '{self.policy}' with motion {self.motion}; {hint}"
            )
        if self.motion != "transect" and (self.order != 1 or self.max_shift is not None):
            key = "order" if self.order != 1 else "max_shift"
            raise KeyProblem(key, "it applies only with motion transect; leave it out")
        if self.time_limit is None and self.max_paths is None:
            self.time_limit = DEFAULT_TIME_LIMIT
        return self


class VehicleSection(Section):
    kind: Literal["simulated"] = "simulated"
    speed: Positive | None = None


class RobotSection(Section):
    name: Annotated[str, AfterValidator(_robot_name)]
    start: Position | None = None
    heading: Number | None = None
    samples: Count | None = None
    return_home: bool = False
    vehicle: VehicleSection = Field(default_factory=VehicleSection)


class Mission(Section):
    area: AreaSection = Field(default_factory=AreaSection)
    field: FieldSection | None = None
    prior: PriorSection | None = None
    model: ModelSection = Field(default_factory=ModelSection)
    planner: PlannerSection = Field(default_factory=PlannerSection)
    robots: Annotated[list[RobotSection], Field(min_length=1, max_length=1000)]
    unit: str | None = None
    speedup: Positive | None = None
    seed: Annotated[int, Field(ge=0), BeforeValidator(_not_a_flag)] = 0
