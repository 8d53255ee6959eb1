"""The keys of one robot in a mission file: its budgets, its vehicle and its sensor."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, model_validator

from mas_planner.errors import suggest
from mas_planner.mission.schema.value_types import (
    Angle,
    Count,
    Delay,
    Distance,
    Duration,
    KeyProblem,
    Length,
    Magnitude,
    NotNegative,
    Number,
    Position,
    Section,
    Speed,
    as_list,
)
from mas_planner.robot.sensing import SensorSettings
from mas_planner.vehicles.ardupilot import SOUNDER
from mas_planner.vehicles.registry import vehicle_kinds

ROS_NAME = r"[A-Za-z](_?[A-Za-z0-9])*"


def _matching(pattern: str, wanted: str) -> AfterValidator:
    def check(text: str) -> str:
        if len(text) > 200 or not re.fullmatch(pattern, text):
            raise ValueError(f"{text[:70]!r} should be {wanted}")
        return text

    return AfterValidator(check)


def _robot_name(name: str) -> str:
    if len(name) > 64 or not re.fullmatch(ROS_NAME, name):
        raise ValueError(
            f"{name[:70]!r} cannot be a ROS namespace; use up to 64 letters, digits and single "
            "underscores, starting with a letter"
        )
    if name in ("mission", "field"):
        raise ValueError(f"'{name}' is taken by the mission's own topics; choose another name")
    return name


Topic = Annotated[str, _matching(rf"/?_?{ROS_NAME}(/_?{ROS_NAME})*", "a ROS topic, as sonde/data")]
Variable = Annotated[str, _matching(r"[\w.-]+", "a MOOS variable, as WPT_UPDATE")]
# pymavlink would run any other file that it is given.
Connection = Annotated[
    str,
    _matching(
        r"(udpin|udpout|udp|tcpin|tcp):[\w.-]+:([1-5]?\d{1,4}|6[0-4]\d{3}|65[0-4]\d\d|655[0-2]\d)"
        r"|/dev/(?!shm/)[\w:-]+([./][\w:-]+)*|COM\d+",
        "udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or a serial device such as /dev/ttyACM0",
    ),
]


class VehicleSection(Section):
    kind: str = "simulated"
    """`simulated`, `cmd_vel`, `mavlink`, `moos` or `nav2`."""
    speed: Speed | None = None
    """In m/s through the water; 1.5 if left out. For `mavlink` and `nav2`, state what the
    stack is set to."""
    turn_radius: Distance = 0.0
    """Metres: on a route, no turn is tighter, or else a note says so."""
    min_depth: Distance = 0.0
    """Metres of water that it needs. It [keeps out](safety.md#shallows) of anything shallower."""
    battery: Topic | Literal[False] | None = None
    """A `sensor_msgs/BatteryState` topic, whose charge is then [a budget](safety.md#the-battery).
    By default `mavlink` uses the autopilot's, and `false` uses none."""
    reserve: Annotated[NotNegative, Field(lt=1)] = 0.2
    """The share of the battery to be home with."""
    max_pitch: Annotated[Angle, Field(ge=1, le=80)] | None = None
    """Degrees. In a [volume](depth.md#auvs), it dives and climbs along its route at this angle."""
    clearance: Distance = 1.0
    """Metres that it keeps above the bed when it dives, or that a cast does."""
    max_depth: Length | None = None
    """Metres that it dives to at most, or that a cast goes down."""
    winch: Speed | Literal[False] | None = None
    """In m/s: in a volume, it takes a [cast](depth.md#casts) at each station. By default 0.5 for a
    simulated boat, and `false` for a real one."""
    surface_every: Annotated[Duration, Field(ge=10)] | None = None
    """The most seconds between its surfacings. It is [heard only there](silence.md)."""


class RealVehicle(VehicleSection):
    tolerance: Length | None = None
    """Metres from a goal that count as arrived. By default a quarter of a cell, up to 2.5."""
    patience: Duration = 20.0
    """Seconds without progress that count as a stall."""


class OtherVehicle(RealVehicle):
    options: dict[str, Any] = Field(default_factory=dict)
    """Its own settings, passed on as they are."""


class RosVehicle(RealVehicle):
    odom: Topic = "odom"
    """A `nav_msgs/Odometry` topic."""
    odom_origin: Literal["map", "start"] = "map"
    """Where the odometry's (0, 0) is. Its x axis must point east."""
    pose: Topic | None = None
    """A `PoseWithCovarianceStamped` topic in the mission's frame, which corrects the odometry."""
    fix: Topic | None = None
    """A `sensor_msgs/NavSatFix` topic, which corrects its position."""


class CmdVelVehicle(RosVehicle):
    cmd_vel: Topic = "cmd_vel"
    """The topic for velocities."""
    stamped: bool | None = None
    """Send `TwistStamped`, not `Twist`. By default, whichever the topic's subscriber takes."""
    keep_station: bool = False
    """Steer against any drift whenever it is stopped, and not only at a goal."""
    turn_rate: Magnitude = 1.0
    """The fastest turn to ask for, in rad/s."""


class Nav2Vehicle(RosVehicle):
    pose: Topic | None = "amcl_pose"
    """As for `cmd_vel`. tf's `map` serves too. With null, the odometry is taken as it is."""
    goal: Topic = "goal_pose"
    """The topic for goals."""
    action: Topic = "navigate_to_pose"
    """The action that a goal starts."""


class MavlinkVehicle(RealVehicle):
    connection: Connection = "udpin:127.0.0.1:14550"
    """`udpin:`, `udpout:` or `tcp:` with a host and port, or a serial device."""
    baud: Annotated[Count, Field(ge=300)] = 57600
    """The baud rate of a serial device."""
    system_id: Annotated[Count, Field(ge=1, le=255)] = 1
    """The autopilot's MAVLink id. Other systems on the link are ignored."""
    set_mode: bool = False
    """Ask for GUIDED at the start."""
    arm: bool = False
    """Arm at the start, once in GUIDED."""
    depth: Distance = 0.0
    """Metres below the surface, for Sub in a flat field."""


class MoosVehicle(RealVehicle):
    host: str = "127.0.0.1"
    """The MOOSDB's host."""
    port: Annotated[Count, Field(ge=1, le=65535)] = 9000
    """The MOOSDB's port."""
    update: Variable = "WPT_UPDATE"
    """The waypoint behaviour's `updates` variable."""
    flag: Variable = "SURVEY"
    """Set to `true` while there is a goal, and to `false` to stop."""
    depth: Distance | None = None
    """Metres below the surface, for an AUV in a flat field."""


VEHICLES: dict[str, type[VehicleSection]] = {
    "simulated": VehicleSection,
    "cmd_vel": CmdVelVehicle,
    "nav2": Nav2Vehicle,
    "mavlink": MavlinkVehicle,
    "moos": MoosVehicle,
}


def _vehicle(data: Any) -> Any:
    if not isinstance(data, dict):
        return data
    kind = data.get("kind") or "simulated"
    if kind not in vehicle_kinds():
        raise KeyProblem("kind", f"no vehicle '{kind}'; {suggest(str(kind), vehicle_kinds())}")
    return VEHICLES.get(kind, OtherVehicle).model_validate(data)


class FalseReadings(Section):
    at: Delay
    """The mission seconds at which it begins."""
    lasts: Duration
    """The seconds that it lasts."""
    value: Number
    """What the sensor reads meanwhile."""
    noise: NotNegative = 0.0
    """The standard deviation of those readings."""


class Faults(Section):
    delay: Delay = 0.0
    """Seconds that the water takes to reach the sensor."""
    response: Delay = 0.0
    """Seconds that it takes to make 63% of a step."""
    offset: Number = 0.0
    """By how much it reads high at the start, in the field's units."""
    drift: Number = 0.0
    """By how much the offset grows in an hour."""
    noise: NotNegative = 0.0
    """The standard deviation of each value."""
    false_readings: Annotated[list[FalseReadings], BeforeValidator(as_list)] = Field(
        default_factory=list
    )
    """Spells in which it reads something else: a stuck echo, zeros, or the air."""


MAVLINK_NAME = rf"[ -~]{{1,10}}|{SOUNDER.pattern}"


class Channel(Section):
    """One quantity of a sensor."""

    topic: Topic | None = None
    """Any ROS topic, in the robot's namespace. With no source, the mission's `field` is read."""
    field: Annotated[str, _matching(r"\w+(\.\w+|\[\d+\])*", "a field, as data[2] or a.b")] = "data"
    """The number in its messages, as `chlorophyll`, `vector.x` or `data[2]`."""
    variable: Variable | None = None
    """A MOOS variable, on a `moos` vehicle."""
    name: Annotated[str, _matching(MAVLINK_NAME, "up to 10 characters, or WATER_DEPTH")] | None = (
        None
    )
    """A MAVLink named value, on a `mavlink` vehicle; or [`WATER_DEPTH`](sounders.md#live), for
    the autopilot's own sounder."""
    lag: Delay | None = None
    """Seconds by which a value trails the water that it describes. Left out, it is
    [learnt](instruments.md) under way, as the next two are."""
    offset: Number | None = None
    """By how much it reads high, in the field's units."""
    drift: Number | None = None
    """By how much the offset grows in an hour."""
    faults: Faults | None = None
    """What is wrong with it [in a simulation](#faults). The model is not told."""
    valid: tuple[Number, Number] | None = None
    """`[lowest, highest]`. Other values are ignored."""

    @property
    def real(self) -> bool:
        return bool(self.topic or self.variable or self.name)

    @model_validator(mode="after")
    def _consistent(self) -> "Channel":
        self._one_of("topic", "variable", "name", optional=True)
        if self.valid and self.valid[0] >= self.valid[1]:
            raise KeyProblem("valid", "give [lowest, highest]")
        return self


class SensorSection(Channel):
    dwell: Delay = 0.0
    """Seconds to stay at each waypoint. The reading is the median."""
    timeout: Duration = 10.0
    """Seconds of silence after which the robot holds."""
    under_way: bool | None = None
    """Take one reading in each cell passed. These do not count in `samples`. By default, true on a
    route for a robot with no `samples` and no `dwell`."""
    others: dict[str, Channel] = Field(default_factory=dict)
    """[Further quantities](quantities.md#on-a-robot) by name, each with the keys above `dwell`.
    One that gives only a `field` is on the same `topic`."""

    def for_quantity(self, name: str) -> "SensorSection":
        """These keys as they would be if the sensor read only that further quantity."""
        return self.model_copy(update=dict(self.others.get(name) or Channel()) | {"others": {}})

    def add_channel(self, name: str, bottles: bool) -> None:
        """Make sure that a quantity has a channel. A simulated one lags as the first does."""
        channel = self.others.setdefault(name, Channel())
        if self.faults and not (channel.faults or bottles):
            channel.faults = Faults(delay=self.faults.delay, response=self.faults.response)

    def simulated(self) -> "SensorSection":
        no_source = dict.fromkeys(("topic", "variable", "name"))
        others = {name: keys.model_copy(update=no_source) for name, keys in self.others.items()}
        return self.model_copy(update=no_source | {"others": others})

    def settings(self) -> SensorSettings:
        return SensorSettings(
            self.topic or self.variable or self.name,
            dwell=self.dwell,
            lag=self.lag or 0.0,
            timeout=self.timeout,
            valid=self.valid,
            under_way=bool(self.under_way),
            faulty=self.faults is not None,
        )

    @property
    def needs_levelling(self) -> bool:
        """Whether it may have an unknown offset, to be learnt where its track crosses another's."""
        return self.offset is None and (self.real or self.faults is not None)

    @property
    def stop_seconds(self) -> float:
        """The seconds that a stop takes."""
        return self.dwell + max(channel.lag or 0.0 for channel in (self, *self.others.values()))

    @model_validator(mode="after")
    def _on_one_topic(self) -> "SensorSection":
        for channel in self.others.values():
            if not channel.real and channel.field != "data":
                channel.topic = self.topic
        return self


class RobotSection(Section):
    name: Annotated[str, AfterValidator(_robot_name)]
    """Its ROS namespace: letters, digits and underscores."""
    start: Position | None = None
    """Sampled first, free of the budget, unless it has a prior reading. `free` needs none."""
    heading: Angle | None = None
    """Degrees clockwise from north. A route with a `turn_radius` sets off that way, and
    `motion: forward` does not start backwards."""
    samples: Count | None = None
    """A budget. Give one or more of the three; on a transect the default is every column."""
    range: Length | None = None
    """A budget in metres, the way home included."""
    duration: Annotated[Duration, Field(le=1e12)] | None = None
    """A budget in seconds from the mission's start, the way home included."""
    return_home: bool = False
    """Go back to the start at the end."""
    on_lost_link: Literal["hold", "home", "continue"] = "hold"
    """What it does after its leg, if it hears no planner: `hold`, go `home`, or
    [`continue`](silence.md) to the end of its route."""
    vehicle: Annotated[SerializeAsAny[VehicleSection], BeforeValidator(_vehicle)] = Field(
        default_factory=VehicleSection
    )
    sensor: SensorSection = Field(default_factory=SensorSection)

    @property
    def real(self) -> bool:
        return self.vehicle.kind != "simulated"

    @property
    def goes_unheard(self) -> bool:
        return self.on_lost_link == "continue" or self.vehicle.surface_every is not None

    @property
    def plan_topic(self) -> str:
        """The topic that its plan is published on. Nav2's own planner has taken `plan`."""
        return f"{self.name}/{'survey_plan' if self.vehicle.kind == 'nav2' else 'plan'}"

    def simulated(self) -> "RobotSection":
        kept = VehicleSection.model_fields.keys() - {"kind", "battery", "reserve"}
        vehicle = VehicleSection(**self.vehicle.model_dump(include=kept))
        return self.model_copy(update={"vehicle": vehicle, "sensor": self.sensor.simulated()})

    @model_validator(mode="after")
    def _consistent(self) -> "RobotSection":
        channels = self.sensor, *self.sensor.others.values()
        for key, kind in (("variable", "moos"), ("name", "mavlink")):
            if any(getattr(channel, key) for channel in channels) and self.vehicle.kind != kind:
                raise KeyProblem("sensor", f"its `{key}` needs a {kind} vehicle; use `topic`")
        return self
