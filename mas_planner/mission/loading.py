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


@dataclass(frozen=True)
class Source:
    """Where a mission came from, so that any later error can point into it."""

    name: str
    lines: dict[Key, int]  # 0 for a key that an override set
    plain: bool = False  # it is an amendment, so an error names only the key

    def error(self, key: Key, message: str) -> InputError:
        if self.plain:
            return InputError(f"{'.'.join(map(str, key))}: {message}" if key else message)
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
    mission: MissionLike, overrides: Mapping[str, Any] | None = None, source: Source | None = None
) -> tuple[Mission, Source]:
    """`source` is how errors speak of a dictionary."""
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

    def resolved(file: Path, *key: str) -> Path:
        """A path typed after --set may also be relative to the working folder."""
        file, typed = file.expanduser(), 0 in [source.lines.get(key[:n]) for n in (1, 2, 3)]
        return (file if typed and not (folder / file).exists() else folder / file).resolve()

    tables = {"field": checked.field, "prior": checked.prior, "cost": checked.cost}
    named: list[tuple[Any, Any]] = [(table, (name,)) for name, table in tables.items()]
    named += [(bed, ("area", "bed"))] if isinstance(bed := checked.area.bed, Table) else []
    for name, keys in checked.others.items():
        named += [(getattr(keys, key), (key,)) for key in ("field", "prior")]
        named += [(c, ("model", "covariates")) for c in checked.of(name).model.covariates]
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
    checked.zones = checked.zones and resolved(checked.zones, "zones")
    area.keep_out = [resolved(file, "area", "keep_out") for file in area.keep_out]
    if isinstance(area.within, Path):
        area.within = resolved(area.within, "area", "within")
    for each in checked.rehearse:
        each.set = with_whole_paths(each.set, lambda file: resolved(file, "rehearse"))
    return checked, source


def with_whole_paths(
    changes: Mapping[str, Any], resolved: Callable[[Path], Path]
) -> dict[str, Any]:
    """An amendment's keys, of which only the keep-out zones are files."""
    whole = dict(changes)
    if files := whole.get(KEEP_OUT):
        whole[KEEP_OUT] = [str(resolved(Path(str(file)))) for file in as_list(files)]
    return whole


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
        if key == ("robots",) and len(parts) == 1 and isinstance(value, dict):  # one more robot
            named = value if parts[0].isdigit() else {"name": parts[0], **value}
            return [*data, _overridden(None, [], named, (*key, len(data)), source)]
        raise InputError(
            f"--set {'.'.join(map(str, (*key, *parts)))}: no such item; {suggest(parts[0], items)}"
        )
    k = items[parts[0]]
    return [*data[:k], _overridden(data[k], parts[1:], value, (*key, k), source), *data[k + 1 :]]


def first_problem(error: ValidationError, source: Source) -> InputError:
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
