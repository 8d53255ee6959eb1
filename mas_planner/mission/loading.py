"""From a file, a bundled name or a dictionary to a checked mission, or to one clear message."""

import copy
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mas_planner.errors import InputError, suggest
from mas_planner.files.yaml_text import Key, read_yaml
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.schema.value_types import KeyProblem, Table, as_list
from mas_planner.mission.world.currents import ForecastSection

MissionLike = str | PathLike[str] | Mapping[str, Any]
KEEP_OUT = "area.keep_out"
OVERRIDDEN = 0  # in place of a line number, for a key that --set gave


@dataclass(frozen=True)
class Source:
    """Where a mission came from, so that any later error can point into it."""

    name: str
    lines: dict[Key, int]  # each key's line in the file, or OVERRIDDEN
    is_amendment: bool = False  # so an error names only the key

    def error(self, key: Key, message: str) -> InputError:
        keyed = f"{'.'.join(map(str, key))}: {message}" if key else message
        if self.is_amendment:
            return InputError(keyed)
        if not self.name:  # the mission was made up from a command's options
            if "file" in key or "covariates" in key:  # the message names the file
                return InputError(message)
            option = [part for part in key if isinstance(part, str)][-1]
            return InputError(f"--{option.replace('_', '-')}: {message}")
        while key and key not in self.lines:  # point at the nearest section that is there
            key = key[:-1]
        if not key:
            return InputError(f"{self.name}: {keyed}")
        place = "(with --set)" if self.lines[key] == OVERRIDDEN else f"line {self.lines[key]}"
        return InputError(f"{self.name} {place}: {keyed}")

    @contextmanager
    def blaming(self, key: Key) -> Iterator[None]:
        """Point any error in a file, or in a size, at the key that led to it."""
        try:
            yield
        except InputError as error:
            raise self.error(key, str(error)) from None


AMENDMENT = Source("", {}, is_amendment=True)


def config_folder() -> Path:
    package = Path(__file__).resolve().parents[1]
    return package / "config" if (package / "config").is_dir() else package.parent / "config"


def is_mission(given: MissionLike) -> bool:
    """Whether it is a mission, and not a file of readings such as a bag's metadata.yaml."""
    if isinstance(given, Mapping):
        return True
    path = Path(given)
    bundled = not path.exists() and (config_folder() / f"{path}.yaml").is_file()
    return bundled or (path.suffix.lower() in (".yaml", ".yml") and path.name != "metadata.yaml")


def load_mission(
    mission: MissionLike, overrides: Mapping[str, Any] | None = None, source: Source | None = None
) -> tuple[Mission, Source]:
    """Read, override and validate a mission. `source` says how errors refer to a dictionary."""
    data: Any
    if isinstance(mission, Mapping):
        data, folder = copy.deepcopy(dict(mission)), Path.cwd()
        source = replace(source or Source("mission", {}), lines={})
    else:
        path = _find(Path(mission))
        data, lines = read_yaml(path)
        folder, source = path.parent, Source(str(mission), lines)
    if not isinstance(data, dict):
        raise source.error((), "a mission is a set of keys; `mas-planner init` writes a starter")
    for dotted, value in (overrides or {}).items():
        data = _overridden(data, re.findall(r"[^.\[\]]+", dotted), value, (), source)
    try:
        checked = Mission.model_validate(data)
    except ValidationError as error:
        raise first_problem(error, source) from None
    _make_paths_absolute(checked, folder, source)
    return checked, source


def _make_paths_absolute(mission: Mission, folder: Path, source: Source) -> None:
    def resolved(file: Path, *key: str) -> Path:
        """A path typed after --set may also be relative to the working folder."""
        file = file.expanduser()
        typed = any(source.lines.get(key[:n]) == OVERRIDDEN for n in (1, 2, 3))
        return (file if typed and not (folder / file).exists() else folder / file).resolve()

    def resolve_table(table: object, *key: str) -> None:
        if isinstance(table, Table) and table.file:
            table.file = resolved(table.file, *key, "file")
            table.track = table.track and resolved(table.track, *key, "track")

    for quantity in (mission, *map(mission.for_quantity, mission.others)):
        resolve_table(quantity.field, "field")
        resolve_table(quantity.prior, "prior")
        for covariate in quantity.model.covariates:
            resolve_table(covariate, "model", "covariates")
    for name, table in mission.model.class_tables.items():
        resolve_table(table, "model", name)
    area = mission.area
    resolve_table(mission.cost, "cost")
    resolve_table(area.bed, "area", "bed")
    for name, section in (("area", area), ("field", mission.field)):
        if section and isinstance(section.current, ForecastSection):
            section.current.file = resolved(section.current.file, name, "current")
    area.boundary = area.boundary and resolved(area.boundary, "area", "boundary")
    mission.zones = mission.zones and resolved(mission.zones, "zones")
    area.keep_out = [resolved(file, "area", "keep_out") for file in area.keep_out]
    if isinstance(area.within, Path):
        area.within = resolved(area.within, "area", "within")
    for change in mission.rehearse:
        change.set = with_absolute_paths(change.set, lambda file: resolved(file, "rehearse"))


def with_absolute_paths(
    changes: Mapping[str, Any], resolved: Callable[[Path], Path]
) -> dict[str, Any]:
    """An amendment's keys with their files resolved. Only the keep-out zones are files."""
    keys = dict(changes)
    if files := keys.get(KEEP_OUT):
        keys[KEEP_OUT] = [str(resolved(Path(str(file)))) for file in as_list(files)]
    return keys


def _find(path: Path) -> Path:
    bundled = {file.stem: file for file in sorted(config_folder().glob("*.yaml"))}
    if path.is_file():
        return path
    if str(path) in bundled:
        return bundled[str(path)]
    raise InputError(
        f"{path}: no such mission file; give a YAML file, or one of: {', '.join(bundled)}"
    )


def _overridden(data: Any, parts: list[str], value: Any, key: Key, source: Source) -> Any:
    """A copy of `data`, the section at `key`, with `value` set at the path `parts` within it."""
    if not parts:
        for inner in [known for known in source.lines if known[: len(key)] == key]:
            del source.lines[inner]
        source.lines[key] = OVERRIDDEN
        return copy.deepcopy(value)
    name, *rest = parts  # nothing is changed in place, as YAML aliases may share an object
    if not isinstance(data, list):
        data = data if isinstance(data, dict) else {}
        return {**data, name: _overridden(data.get(name), rest, value, (*key, name), source)}
    indices = {str(k): k for k in range(len(data))}
    for k, item in enumerate(data):
        if isinstance(item, dict) and "name" in item:
            indices[str(item["name"])] = k
    if name in indices:
        k = indices[name]
        return [*data[:k], _overridden(data[k], rest, value, (*key, k), source), *data[k + 1 :]]
    if key == ("robots",) and not rest and isinstance(value, dict):  # one more robot
        robot = value if name.isdigit() else {"name": name, **value}
        return [*data, _overridden(None, [], robot, (*key, len(data)), source)]
    dotted = ".".join(map(str, (*key, *parts)))
    raise InputError(f"--set {dotted}: no such item; {suggest(name, indices)}")


def first_problem(error: ValidationError, source: Source) -> InputError:
    # A position is tried as both of its forms; the complaint about the wrong form is noise.
    problems = error.errors()
    problem = next((p for p in problems if p["type"] != "tuple_type"), problems[0])
    # Pydantic's location also names the members of unions, which are no keys.
    key = tuple(part for part in problem["loc"] if not re.search(r"\[|^(LatLon|bool)$", str(part)))
    cause, given = problem.get("ctx", {}).get("error"), problem["input"]
    if isinstance(cause, KeyProblem):
        key += tuple(int(part) if part.isdigit() else part for part in cause.key.split("."))
    if cause:
        return source.error(key, str(cause))
    if problem["type"] == "missing":
        return source.error(key, "this key is missing; add it")
    message = problem["msg"].removeprefix("Input ").replace(" after validation", "")
    if problem["type"] == "model_type":
        message = "should be a set of keys, written `key: value`"
    if problem["type"] != "too_short" and not isinstance(given, dict | list):
        message += f", not {repr(given)[:60]}"
    return source.error(key, message[0].lower() + message[1:])
