"""The top-level keys of a mission file, and the checks that span its sections."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from mas_planner.errors import suggest
from mas_planner.mission.schema.field_keys import FieldSection, PriorSection, QuantitySection
from mas_planner.mission.schema.model_keys import CostSection, ModelSection
from mas_planner.mission.schema.quantities import spelt_out
from mas_planner.mission.schema.robot_keys import Faults, RobotSection
from mas_planner.mission.schema.value_types import (
    ONE_OR_MORE,
    Count,
    Delay,
    Distance,
    Duration,
    KeyProblem,
    LatLon,
    Length,
    LengthPair,
    NotNegative,
    Number,
    Position,
    Positive,
    PositiveCount,
    Section,
    Table,
    as_list,
    not_a_boolean,
)
from mas_planner.mission.world.currents import CurrentKeys
from mas_planner.planners.registry import FAMILIES, family_of, policy_names
from mas_planner.results.quantities import QUANTITY_KEYS

# All three are set by judgement.
DEFAULT_TIME_LIMIT = 0.2  # wall seconds for a decision: better plans, or less waiting
MAX_ROBOTS = 1000  # a longer list is refused before anything is built for it
DEFAULT_WINCH_SPEED = 0.5  # m/s, of a simulated boat's casts
Names = Annotated[list[str], BeforeValidator(as_list), ONE_OR_MORE]


def _word_or_count(*words: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if value not in words and not (type(value) is int and value > 0):
            raise ValueError(f"should be {', '.join(words)}, or a whole number from 1 up")
        return value

    return BeforeValidator(check)


class Grid(Section):
    columns: PositiveCount
    rows: PositiveCount


class Line(Section):
    start: Position
    end: Position
    width: Length


def _number_or_table(value: Any) -> Any:
    if isinstance(value, dict):
        table = Table.model_validate(value)
        if not table.file:
            raise KeyProblem("file", "this key is missing; add it, or give one depth in metres")
        return table
    return TypeAdapter(Length).validate_python(value)


def _file_or_corners(value: Any) -> Any:
    if isinstance(value, str | Path):
        return Path(value)
    if not (isinstance(value, list | tuple) and len(value) == 2):
        raise ValueError("should be an outline's file, or two opposite corners")
    return TypeAdapter(tuple[Position, Position]).validate_python(value)


class AreaSection(Section):
    grid: Grid | None = None
    """`{columns: , rows: }`. Cell (0, 0) is centred on x = y = 0."""
    transect: Line | None = None
    """`{start: , end: , width: }`: a strip at any bearing, with a column on each end."""
    boundary: Path | None = None
    """An [outline](files.md#boundaries), as a GeoJSON, KML or shapefile. No leg leaves it."""
    within: (
        Annotated[Path | tuple[Position, Position], BeforeValidator(_file_or_corners)] | None
    ) = None
    """One bay or one lake of it: another outline, or two opposite corners. By default, where no
    `cell` is given, a box round the lakes that the robots start in."""
    keep_out: Annotated[list[Path], BeforeValidator(as_list), ONE_OR_MORE] = Field(
        default_factory=list
    )
    """Files of the same kinds, whose polygons are taken out."""
    margin: Distance = 0.0
    """Metres to keep from the boundary, its islands and the keep-out zones."""
    bed: Annotated[Table | Length, BeforeValidator(_number_or_table)] | None = None
    """Metres of water, for [`min_depth`](safety.md#shallows) and for a [volume](depth.md): a chart
    with the keys of `field`, or one number."""
    level: Length | None = None
    """Metres between the levels of a volume. By default the field's own, or about a twentieth of
    the deepest water."""
    cell: LengthPair | None = None
    """Metres: one number, or `[width, height]`. By default 1 on a grid, a file's own spacing, a
    fifth of a transect's width, or a size that gives a boundary about 800 cells."""
    origin: LatLon | None = None
    """`{lat: , lon: }` of x = y = 0. By default the middle of whatever is given in degrees."""
    current: CurrentKeys | None = None
    """`[east, north]` in m/s, or a [forecast](#areacurrent)."""

    @model_validator(mode="after")
    def _one_shape(self) -> "AreaSection":
        self._one_of("grid", "transect", optional=True)
        return self


class StopAt(Section):
    rmse: Positive | None = None
    misclassified: Annotated[Positive, Field(lt=1)] | None = None

    @model_validator(mode="after")
    def _one_measure(self) -> "StopAt":
        self._one_of("rmse", "misclassified")
        return self


class PlannerSection(Section):
    policy: str = ""
    """See [choosing](choosing.md). `masp`; `dmdp` on a transect; `bp_max` for classes."""
    motion: Literal["route", "forward", "four", "eight", "free", "transect", ""] = ""
    """`route` (any bearing); or cell by cell: `forward` (front, left, right), `four`, `eight`,
    `free` (any cell) or `transect`. By default `route` if every robot has a `range` or a `duration`
    and the model and policy allow it, or else `four`."""
    goal: Literal["map", "threshold"] = "map"
    """`threshold` spends the range on [telling which cells are above it](decisions.md)."""
    stop_at: StopAt | None = None
    """Come home once the model expects no more than `{rmse: }`, in the field's units, or
    `{misclassified: }`, a share of the area."""
    timing: Literal["asynchronous", "strict"] = "asynchronous"
    """A free robot is planned for at once. With `strict`, one robot moves at a time."""
    time_limit: Duration | None = None
    """Wall seconds for a decision, or a revision of the routes: 0.2, or none if only `max_paths`
    is given."""
    max_paths: PositiveCount | None = None
    """Simulated paths for a decision; on routes, hundreds of annealing trials. Without
    `time_limit`, decisions repeat exactly."""
    adaptivity: Annotated[int | str, _word_or_count("strict", "none")] = "strict"
    """Replan after each reading (on routes, each stretch); or after so many steps; or `none`."""
    scale: Literal["field", "log"] = "field"
    """`log` plans on the GP of the logs."""
    outcomes: Annotated[int, Field(ge=1, le=64), BeforeValidator(not_a_boolean)] = 2
    """The intervals ν that the search splits a reading into."""
    gap: NotNegative = 0.0
    """Stop once the search's lower and upper bounds are this close."""
    order: Annotated[int | str, _word_or_count("auto")] = 1
    """For `dmdp`: the columns that it looks back, or `auto`."""
    max_shift: Count | None = None
    """On a transect: the most rows crossed in one step."""
    criterion: Literal["mpm", "entropy", "map"] = "mpm"
    """For classes: aim for the most cells right, the least entropy, or the likeliest whole map."""
    iterations: PositiveCount = 60
    """The rounds of training, for `lsdp`, `lspi`, `td` and `two_pass`."""

    @model_validator(mode="after")
    def _check_and_fill_defaults(self) -> "PlannerSection":
        if self.motion != "transect" and (self.order != 1 or self.max_shift is not None):
            key = "order" if self.order != 1 else "max_shift"
            raise KeyProblem(key, "it applies only with motion transect; leave it out")
        if self.time_limit is None and self.max_paths is None:
            self.time_limit = DEFAULT_TIME_LIMIT
        return self


class SafetySection(Section):
    separation: Distance = 0.0
    """Metres to [keep between any two robots](safety.md#keeping-apart) that have left their starts.
    It is not avoidance of other craft."""
    lost_after: Annotated[Duration, Field(ge=1)] = 10.0
    """Seconds of silence after which a robot, or its link to the planner, counts as lost."""
    give_up_after: Duration = 120.0
    """Seconds to wait for a missing or held robot when there is nothing else to do."""


class Change(Section):
    set: dict[str, Any] = Field(default_factory=dict)
    """Keys and their new values, as `{robots.boat.range: 900}`."""
    recall: Names = Field(default_factory=list)
    """A robot to bring home, or `all`."""
    redeploy: Names = Field(default_factory=list)
    """A robot to send out again with a whole budget, or `all`."""
    visit: Position | None = None
    """A spot for the nearest robot to sample next."""

    @model_validator(mode="after")
    def _check_not_empty(self) -> "Change":
        if not (self.set or self.recall or self.redeploy or self.visit):
            raise ValueError("nothing is asked for; give set, recall, redeploy or visit")
        return self


class Rehearsal(Change):
    at: Delay
    """The mission seconds at which it is made."""


class Mission(Section):
    area: AreaSection = Field(default_factory=AreaSection)
    field: FieldSection | None = None
    prior: PriorSection | None = None
    model: ModelSection = Field(default_factory=ModelSection)
    cost: CostSection | None = None
    planner: PlannerSection = Field(default_factory=PlannerSection)
    robots: Annotated[list[RobotSection], Field(max_length=MAX_ROBOTS)] = Field(
        default_factory=list
    )
    safety: SafetySection = Field(default_factory=SafetySection)
    rehearse: Annotated[list[Rehearsal], BeforeValidator(as_list)] = Field(default_factory=list)
    quantity: str | None = None
    """The field's name in pictures and pages. By default its column or the sensor's field."""
    unit: str | None = None
    """Its unit, for labels only."""
    threshold: Number | None = None
    """The report draws its contour, and gives the area above it."""
    quantities: dict[str, QuantitySection] = Field(default_factory=dict)
    """By name, the [keys](#quantities) of each of [several quantities](quantities.md)."""
    zones: Path | None = None
    """A file of polygons, each of which gets its own [totals](totals.md#zones)."""
    baseline: Literal["lawnmower"] | None = None
    """Also simulate the mission by this policy, and show its map beside the run's."""
    speedup: Positive | None = None
    """Mission seconds for each wall second in `run`. It is 1 if any robot has a `speed` or is
    real; otherwise a cell takes about 0.1 s."""
    seed: Annotated[int, Field(ge=0), BeforeValidator(not_a_boolean)] = 0
    """Seeds the random field, the prior cells, the noise and the planner."""

    _motion_left_out: bool = False
    _in_depth: bool = False

    @model_validator(mode="before")
    @classmethod
    def _spell_out_quantities(cls, data: Any) -> Any:
        return spelt_out(data) if isinstance(data, dict) else data

    @property
    def others(self) -> dict[str, QuantitySection]:
        """The keys of each quantity after the first, by name."""
        return {name: keys for name, keys in self.quantities.items() if name != self.quantity}

    @property
    def takes_bottles(self) -> bool:
        return any(keys.bottles for keys in self.quantities.values())

    def for_quantity(self, name: str) -> "Mission":
        """This mission as it would be for one further quantity alone, with a seed of its own."""
        keys = {key: getattr(self.others[name], key) for key in QUANTITY_KEYS}
        robots = [r.model_copy(update={"sensor": r.sensor.for_quantity(name)}) for r in self.robots]
        seed = self.seed + (1 + list(self.others).index(name)) * 2**40  # far from any typed seed
        keys |= {"quantity": name, "quantities": {}, "robots": robots, "seed": seed}
        return self.model_copy(update=keys)

    @property
    def family(self) -> str:
        return family_of(self.model.kind, self.planner.motion)

    @property
    def in_depth(self) -> bool:
        """Whether the field is a volume."""
        return self._in_depth

    @property
    def motion_left_out(self) -> bool:
        return self._motion_left_out

    def must_stop(self, robot: RobotSection) -> bool:
        """Whether the robot has to stop to take a sample."""
        return robot.samples is not None or bool(robot.sensor.dwell or self.cost)

    def dives(self, robot: RobotSection) -> bool:
        return self.in_depth and robot.vehicle.max_pitch is not None

    def least_depth(self, robot: RobotSection) -> float:
        """The metres of water that the robot needs."""
        return max(robot.vehicle.min_depth, robot.vehicle.clearance if self.dives(robot) else 0.0)

    @model_validator(mode="after")
    def _settle_depth(self) -> "Mission":
        field, area = self.field, self.area
        measured = field and not field.random
        has_depths = field and measured and (field.depth or field.example == "stratified_lake")
        flat = measured and not has_depths
        volume_keys = {"area.level": area.level, "prior.depth": self.prior and self.prior.depth}
        for key, value in volume_keys.items():
            if flat and value:
                raise KeyProblem(key, "it is for a volume, and the field has no `depth`; give one")
        diving = area.bed and any(robot.vehicle.max_pitch for robot in self.robots)
        self._in_depth = bool(has_depths or any(volume_keys.values()) or (diving and not flat))
        if self.in_depth and self.model.discrete:
            raise KeyProblem("model.kind", "a volume is of numbers; use gp or lgp")
        if self.model.depth_scale and not self.in_depth:
            raise KeyProblem("model.depth_scale", "it is for a volume; leave it out")
        return self

    def _default_motion(self) -> Literal["route", "four"]:
        if self.model.discrete or self.planner.policy not in ("", *policy_names("routes")):
            return "four"
        if self.in_depth or self.planner.goal == "threshold":
            return "route"
        limited = all(robot.range or robot.duration for robot in self.robots)
        return "route" if limited or any(robot.goes_unheard for robot in self.robots) else "four"

    @model_validator(mode="after")
    def _settle_motion(self) -> "Mission":
        planner, robots = self.planner, self.robots
        if not planner.motion:
            planner.motion, self._motion_left_out = self._default_motion(), True
        if self.model.discrete and planner.motion == "route":
            raise KeyProblem("planner.motion", "routes are for gp and lgp; choose another")
        if robots and self.in_depth and planner.motion != "route":
            key = "planner.policy" if self._motion_left_out else "planner.motion"
            raise KeyProblem(key, "a volume is surveyed on routes; leave it out")
        for k, robot in enumerate(robots):
            if robot.goes_unheard and planner.motion != "route":
                key = "vehicle.surface_every" if robot.vehicle.surface_every else "on_lost_link"
                raise KeyProblem(
                    f"robots.{k}.{key}",
                    f"a robot needs a route to go on unheard, and motion {planner.motion} gives "
                    "it one cell at a time; use motion route, with gp or lgp",
                )
            if robot.sensor.under_way is None:
                stops = self.must_stop(robot) and not self.takes_bottles
                robot.sensor.under_way = planner.motion == "route" and not stops
            if robot.vehicle.turn_radius and planner.motion != "route":
                raise KeyProblem(
                    f"robots.{k}.vehicle.turn_radius",
                    f"motion {planner.motion} turns on the spot; set planner.motion to route, or "
                    "leave it out",
                )
        return self

    @model_validator(mode="after")
    def _settle_dives_and_casts(self) -> "Mission":
        if not self.in_depth:
            return self
        for k, robot in enumerate(self.robots):
            vehicle, key = robot.vehicle, f"robots.{k}"
            stops = self.must_stop(robot) or not robot.sensor.under_way
            if getattr(vehicle, "depth", None):
                raise KeyProblem(
                    f"{key}.vehicle.depth", "in a volume, give max_pitch and max_depth in its place"
                )
            if vehicle.max_pitch and stops:
                raise KeyProblem(
                    f"{key}.vehicle.max_pitch",
                    "a robot that dives reads under way, and never stops; give it a range or a "
                    "duration, and no samples, dwell or cost",
                )
            if vehicle.winch and not stops:
                raise KeyProblem(
                    f"{key}.vehicle.winch", "casts are taken at stations; give the robot `samples`"
                )
            if vehicle.winch is None and stops and not (robot.real or robot.sensor.real):
                vehicle.winch = DEFAULT_WINCH_SPEED
        return self

    @model_validator(mode="after")
    def _check_goal(self) -> "Mission":
        planner, stop = self.planner, self.planner.stop_at
        if planner.goal == "threshold" and planner.motion != "route":
            raise KeyProblem("planner.goal", "it needs gp or lgp, and planner.motion route")
        stops_by_threshold = stop and stop.misclassified and not self.model.discrete
        if (planner.goal == "threshold" or stops_by_threshold) and self.threshold is None:
            key = "planner.stop_at" if stops_by_threshold else "planner.goal"
            raise KeyProblem(key, "it needs a `threshold`, beside `planner`; add one")
        if stop and stop.rmse and self.model.discrete:
            raise KeyProblem("planner.stop_at", "classes have no RMSE; use misclassified")
        if self.field and self.field.time and (self.model.discrete or not self.field.file):
            raise KeyProblem("field.time", "only a file of numbers can change; leave it out")
        return self

    @model_validator(mode="after")
    def _settle_instruments(self) -> "Mission":
        sensors = {f"robots.{k}.sensor": robot.sensor for k, robot in enumerate(self.robots)}
        for name, section in [*sensors.items(), ("prior", self.prior)]:
            for key in ("instrument", "offset", "drift", "faults"):
                if self.model.discrete and getattr(section, key, None) is not None:
                    raise KeyProblem(f"{name}.{key}", "it is for gp and lgp; leave it out")
        # The model is not told which sensors are faulty, so they are all simulated as real ones.
        if any(sensor.faults for sensor in sensors.values()):
            for sensor in sensors.values():
                sensor.faults = sensor.faults or Faults()
        return self

    @model_validator(mode="after")
    def _settle_further_quantities(self) -> "Mission":
        for name, keys in self.others.items():
            assert keys.model is not None
            if self.model.discrete or keys.model.discrete:
                raise KeyProblem("model.kind", "several quantities are numbers; use gp or lgp")
            if keys.model.covariates != self.model.covariates:
                raise KeyProblem("quantities", f"give {name}'s covariates in the top level's model")
            if keys.field and not self.field:
                raise KeyProblem("field", f"{name} has one, so the first quantity needs one too")
            if keys.bottles and self.robots and not any(robot.samples for robot in self.robots):
                raise KeyProblem("robots", f"give one `samples`: the bottles of {name} to take")
            for table, first in ((keys.field, self.field), (keys.prior, self.prior)):
                if table and table.file and first and bool(table.depth) != bool(first.depth):
                    raise KeyProblem("quantities", f"give a `depth` for all or none; see {name}")
            for robot in self.robots:
                if keys.bottles or (keys.field and not robot.sensor.real):
                    robot.sensor.add_channel(name, keys.bottles)
        for k, robot in enumerate(self.robots):
            for name, channel in robot.sensor.others.items():
                if channel.real != (robot.sensor.real and not self.others[name].bottles):
                    raise KeyProblem(
                        f"robots.{k}.sensor.others",
                        f"{name} needs a topic, variable or name if the sensor itself has one, "
                        "unless it is in bottles; and none otherwise",
                    )
        return self

    @model_validator(mode="after")
    def _settle_policy(self) -> "Mission":
        planner, names = self.planner, policy_names(self.family)
        planner.policy = planner.policy or names[0]
        if self.model.discrete and planner.motion == "transect":
            raise KeyProblem("planner.motion", "a transect is for gp and lgp; choose another")
        if self.baseline and not self.field:
            raise KeyProblem("baseline", "it is simulated, so it needs a field; add one")
        if self.model.discrete and self.field and self.field.random == "patch":
            raise KeyProblem("field.random", "a patch is for gp and lgp; use true")
        if self.model.discrete and self.field and self.field.noise:
            raise KeyProblem("field.noise", "classes take no noise; see model.active_detection")
        if planner.policy not in names:
            hint = suggest(planner.policy, names)
            if self.family in ("numbers", "routes"):
                if planner.policy in FAMILIES["classes"]:
                    hint = "set model.kind to potts"
                elif planner.policy in FAMILIES["transect"]:
                    hint = "set planner.motion to transect"
            if self.family == "routes" and planner.policy in policy_names("numbers"):
                hint = "it goes cell by cell, so set planner.motion to four"
            context = (
                f"kind {self.model.kind}" if self.model.discrete else f"motion {planner.motion}"
            )
            raise KeyProblem(
                "planner.policy", f"no policy '{planner.policy}' with {context}; {hint}"
            )
        return self
