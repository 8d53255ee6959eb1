"""Write docs/mission.md from the mission's keys: python docs/generate.py"""

from pathlib import Path

from mas_planner.mission.schema import field_keys, mission_keys, model_keys, robot_keys
from mas_planner.mission.schema.reference import key_table
from mas_planner.mission.schema.value_types import Table
from mas_planner.mission.world import currents

PAGE = f"""# The mission file

<!-- Written by docs/generate.py. -->

A mission is a YAML file. It needs an area or a field, and robots. Paths are relative to the file. A
position is `[x, y]` in metres, x east and y north, or `{{lat: , lon: }}`. An unknown key is an error.

`--set planner.policy=greedy` changes one key for one command. A robot is named by index or name, as
in `--set robots.alpha.samples=20`.

For completion and checks in an editor, save `mas-planner schema > mission.schema.json`, and begin the
mission with the line `# yaml-language-server: $schema=mission.schema.json`.

## Top level

{key_table(mission_keys.Mission)}

## `area`

Leave it out to use the cells of `field.file`, where a cell with no row is blocked.

{key_table(mission_keys.AreaSection)}

### `area.current`

A forecast of [currents](currents.md) takes:

{key_table(currents.ForecastSection)}

## `field` and `prior`

`field` is the simulated truth, and `prior` holds earlier readings. Both take a file:

{key_table(Table)}

`field` also takes:

{key_table(field_keys.FieldSection, Table)}

`prior` also takes:

{key_table(field_keys.PriorSection, Table)}

## `model`

For `gp` and `lgp`, whatever is left out is [learnt](maps.md#the-model) as readings arrive.
`mas-planner fit` prints a line to paste here.

{key_table(model_keys.ModelSection)}

## `quantities`

For [several quantities](quantities.md), each name takes:

{key_table(field_keys.QuantitySection)}

## `cost`

The seconds that a look takes, which come out of `duration`. They are the sum of a `file` with a value
for each cell (with the keys of `field`), and of these:

{key_table(model_keys.CostSection, Table)}

`weeds` takes:

{key_table(model_keys.Weeds)}

## `planner`

{key_table(mission_keys.PlannerSection)}

## `safety`

{key_table(mission_keys.SafetySection)}

## `rehearse`

A list of [amendments](safety.md#amendments) that a simulation makes. Each takes:

{key_table(mission_keys.Rehearsal)}

## `robots`

{key_table(robot_keys.RobotSection)}

### `sensor`

{key_table(robot_keys.SensorSection)}

#### `faults`

What is wrong with a simulated sensor, for a [rehearsal](instruments.md#a-rehearsal). The model is not told.

{key_table(robot_keys.Faults)}

Each of the `false_readings` takes:

{key_table(robot_keys.FalseReadings)}

### `vehicle`

{key_table(robot_keys.VehicleSection)}

Every kind but `simulated` also takes:

{key_table(robot_keys.RealVehicle, robot_keys.VehicleSection)}

`cmd_vel`:

{key_table(robot_keys.CmdVelVehicle, robot_keys.RealVehicle)}

`nav2`, with `odom`, `odom_origin` and `fix` as above:

{key_table(robot_keys.Nav2Vehicle, robot_keys.RosVehicle)}

`mavlink`:

{key_table(robot_keys.MavlinkVehicle, robot_keys.RealVehicle)}

`moos`:

{key_table(robot_keys.MoosVehicle, robot_keys.RealVehicle)}

A [plug-in](extending.md#a-vehicle):

{key_table(robot_keys.OtherVehicle, robot_keys.RealVehicle)}
"""

if __name__ == "__main__":
    Path(__file__).with_name("mission.md").write_text(PAGE, encoding="utf-8")
