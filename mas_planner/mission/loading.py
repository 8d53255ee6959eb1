"""From a file, a bundled name or a dictionary to a checked mission, or to one clear message."""

import copy
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from mas_planner.errors import InputError, suggest
from mas_planner.files.yaml_text import Key, parse_yaml, read_yaml
from mas_planner.mission.currents import ForecastSection
from mas_planner.mission.schema import Mission
from mas_planner.mission.value_types import KeyProblem

MissionLike = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Source:
    """Where a mission came from, so that any later error can point into it."""

    name: str
    lines: dict[Key, int]  # 0 for a key that an override set

    def error(self, key: Key, message: str) -> InputError:
        if not self.name:  # the mission was made up from a command's options
            option = [part for part in key if isinstance(part, str)][-1]
            named = "file" in key or "covariates" in key
            return InputError(message if named else f"--{option.replace('_', '-')}: {message}")
        known = (key[:n] for n in range(len(key), 0, -1))
        line = next((self.lines[part] for part in known if part in self.lines), None)
        place = {None: "", 0: " (with --set)"}.get(line, f" line {line}")
        dotted = ".".join(map(str, key))
        return InputError(f"{self.name}{place}: {dotted + ': ' if key else ''}{message}")

    @contextmanager
    def blaming(self, key: Key) -> Iterator[None]:
        """Point any error in a file, or in a size, at the key that led to it."""
        try:
            yield
        except InputError as error:
            raise self.error(key, str(error)) from None


def config_folder() -> Path:
    package = Path(__file__).resolve().parents[1]
    return package / "config" if (package / "config").is_dir() else package.parent / "config"


def is_mission(given: MissionLike) -> bool:
    """Rather than a file of readings. A bag has a metadata.yaml."""
    if isinstance(given, Mapping):
        return True
    path = Path(given)
    bundled = not path.exists() and (config_folder() / f"{path}.yaml").is_file()
    return bundled or (path.suffix.lower() in (".yaml", ".yml") and path.name != "metadata.yaml")


def load_mission(
    mission: MissionLike, overrides: Mapping[str, Any] | None = None, name: str = "mission"
) -> tuple[Mission, Source]:
    """`name` is what errors call a dictionary."""
    data: Any
    if isinstance(mission, Mapping):
        data, folder, source = copy.deepcopy(dict(mission)), Path.cwd(), Source(name, {})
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
        raise _first_problem(error, source) from None

    def resolved(file: Path, *key: str) -> Path:
        """A path typed after --set may also be relative to the working folder."""
        file, typed = file.expanduser(), 0 in [source.lines.get(key[:n]) for n in (1, 2, 3)]
        return (file if typed and not (folder / file).exists() else folder / file).resolve()

    tables = {"field": checked.field, "prior": checked.prior, "cost": checked.cost}
    named: list[tuple[Any, Any]] = [(table, (name,)) for name, table in tables.items()]
    named += [(table, ("model", name)) for name, table in checked.model.class_tables.items()]
    for table, key in [*named, *((c, ("model", "covariates")) for c in checked.model.covariates)]:
        if table and table.file:
            table.file = resolved(table.file, *key, "file")
            table.track = table.track and resolved(table.track, *key, "track")
    area = checked.area
    for name, section in (("area", area), ("field", checked.field)):
        if section and isinstance(section.current, ForecastSection):
            section.current.file = resolved(section.current.file, name, "current")
    area.boundary = area.boundary and resolved(area.boundary, "area", "boundary")
    area.keep_out = [resolved(file, "area", "keep_out") for file in area.keep_out]
    return checked, source


def parse_overrides(assignments: list[str]) -> dict[str, Any]:
    """The values of `--set a.b=value`, each read as YAML."""
    overrides = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not (key.strip(".[] ") and equals):
            raise InputError(
                f"--set {assignment}: write it as key=value, like planner.policy=greedy"
            )
        try:
            overrides[key.strip()] = parse_yaml(value)
        except (yaml.YAMLError, ValueError):
            raise InputError(f"--set {assignment}: the value is not valid YAML; quote it") from None
    return overrides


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
    """A copy of `data` with one value changed. YAML aliases may share the original."""
    if not parts:
        for inner in [known for known in source.lines if known[: len(key)] == key]:
            del source.lines[inner]
        source.lines[key] = 0
        return copy.deepcopy(value)
    if not isinstance(data, list):
        data = data if isinstance(data, dict) else {}
        return {
            **data,
            parts[0]: _overridden(data.get(parts[0]), parts[1:], value, (*key, parts[0]), source),
        }
    items = {str(k): k for k in range(len(data))}
    items |= {
        str(item["name"]): k
        for k, item in enumerate(data)
        if isinstance(item, dict) and "name" in item
    }
    if parts[0] not in items:
        raise InputError(
            f"--set {'.'.join(map(str, (*key, *parts)))}: no such item; {suggest(parts[0], items)}"
        )
    k = items[parts[0]]
    return [*data[:k], _overridden(data[k], parts[1:], value, (*key, k), source), *data[k + 1 :]]


def _first_problem(error: ValidationError, source: Source) -> InputError:
    # A position is tried as both of its forms; the complaint about the wrong form is noise.
    problems = error.errors()
    telling = [p for p in problems if p["type"] != "tuple_type"]
    problem = (telling or problems)[0]
    key = tuple(part for part in problem["loc"] if not re.search(r"\[|^(LatLon|bool)$", str(part)))
    cause, given = problem.get("ctx", {}).get("error"), problem["input"]
    if isinstance(cause, KeyProblem):
        return source.error(
            (*key, *(int(p) if p.isdigit() else p for p in cause.key.split("."))), str(cause)
        )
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
