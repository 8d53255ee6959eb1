"""Spell out a mission's several quantities, before its keys are checked.

Afterwards the top-level keys are the first quantity's, and each further one has its own under
`quantities`. A mission that has been spelt out is left as it is.
"""

from typing import Any

from mas_planner.errors import suggest
from mas_planner.files.names import file_name, topic_name
from mas_planner.mission.schema.value_types import KeyProblem

Keys = dict[str, Any]
Columns = dict[str, list[str]]  # the names in `field.value` and `prior.value`, by section
MAX_QUANTITIES = 16  # each has a model to fit and a map to draw. By judgement.
SOURCES = "field", "prior"
UNIT_DEPENDENT_KEYS = "valid", "noise", "offset", "drift"  # only a 0 holds for another quantity
SHARED_MODEL_KEYS = "covariates", "keep_outliers", "time_scale"


def spelt_out(mission: Keys) -> Keys:
    columns = {key: _value_columns(mission, key) for key in SOURCES}
    given = mission.get("quantities") or {}
    if not isinstance(given, dict):
        raise KeyProblem("quantities", "give each name with its keys, as {oxygen: {unit: mg/l}}")
    given = {str(name): {} if keys is None else keys for name, keys in given.items()}
    if not all(isinstance(keys, dict) for keys in given.values()):
        raise KeyProblem("quantities", "give each name a set of keys, as {oxygen: {weight: 2}}")
    aliases, others = _sort_names(mission, columns, given)
    _check_names(aliases, others, list(given))

    mission = {**mission, "quantities": {}}
    for name in set(given) & set(aliases):
        mission |= _first_keys(mission, name, given[name])
    for name in others:
        mission["quantities"][name] = _further_keys(mission, name, given.get(name, {}), columns)
    for key in SOURCES:
        if first_columns := [name for name in columns[key] if name not in others]:
            mission[key] = {**mission[key], "value": first_columns[0]}
        elif columns[key]:  # the file holds only further quantities
            mission[key] = None
    return mission


def _sort_names(mission: Keys, columns: Columns, given: Keys) -> tuple[list[str], list[str]]:
    """The names that the first quantity goes by, and the names of the further quantities."""
    in_field, in_prior = columns["field"], columns["prior"]
    sensors = [_keys(_keys(robot).get("sensor")) for robot in _list(mission.get("robots"))]
    sensed = [str(name) for sensor in sensors for name in _keys(sensor.get("others"))]
    # A name with a source of its own is a further quantity, wherever else it comes.
    sourced = [name for name, keys in given.items() if any(map(keys.get, (*SOURCES, "bottles")))]
    others = list(dict.fromkeys([*in_field[1:], *sensed, *in_prior[1:], *sourced]))
    candidates = [mission.get("quantity"), *in_field[:1], *map(_sensed_name, sensors)]
    aliases = [str(name) for name in candidates if name]
    if in_prior and not (aliases and in_prior[0] in others):
        aliases.append(in_prior[0])
    aliases = aliases or [name for name in given if name not in others][:1]
    if _keys(mission.get("field")).get("random"):  # which can be drawn for any name
        others += [name for name in given if name not in (*aliases, *others)]
    return aliases, [name for name in others if name not in aliases or name in sensed]


def _keys(section: Any) -> Keys:
    """A section's keys, or none if it is malformed, which validation reports later."""
    return section if isinstance(section, dict) else {}


def _list(items: Any) -> list[Any]:
    return list(items) if isinstance(items, list | tuple) else []


def _value_columns(mission: Keys, key: str) -> list[str]:
    value = _keys(mission.get(key)).get("value")
    names = [value] if isinstance(value, str) else _list(value)
    if not all(isinstance(name, str | int) for name in names):
        raise KeyProblem(f"{key}.value", "give a column's name, or a list of them")
    if len(set(names)) < len(names):
        raise KeyProblem(f"{key}.value", "it names a column twice; give each once")
    return [str(name) for name in names]


def _sensed_name(sensor: Keys) -> str | None:
    field = sensor.get("field") if sensor.get("field") != "data" else None
    return sensor.get("variable") or sensor.get("name") or field


def _check_names(aliases: list[str], others: list[str], given: list[str]) -> None:
    for name in given:
        if name not in (*aliases, *others):
            raise KeyProblem(
                "quantities",
                f"nothing reads '{name}'; list it in field.value, prior.value or a sensor's "
                f"`others`, or {suggest(name, [*aliases[:1], *others])}",
            )
    if both := set(aliases) & set(others):
        raise KeyProblem("quantities", f"'{min(both)}' is the first quantity, and one of `others`")
    if len(others) >= MAX_QUANTITIES:
        raise KeyProblem("quantities", f"there are over {MAX_QUANTITIES}; choose among them")
    for shortened in (file_name, topic_name):
        seen: dict[str, str] = {}
        for name in others:
            if (twin := seen.setdefault(shortened(name).casefold(), name)) != name:
                raise KeyProblem(
                    "quantities",
                    f"'{twin}' and '{name}' would share a file or a topic; give one another name, "
                    "as {NAME: {prior: {file: …, value: COLUMN}}}",
                )


def _first_keys(mission: Keys, name: str, keys: Keys) -> Keys:
    """The top-level keys that come of the first quantity's entry under `quantities`."""
    if keys.get("bottles"):
        raise KeyProblem(
            "quantities", f"routes follow the first quantity; put the sonde's before '{name}'"
        )
    for key in filter(keys.get, (*SOURCES, "model")):
        raise KeyProblem("quantities", f"'{name}' is the first, so its `{key}` is the top level's")
    top = {key: keys[key] for key in ("unit", "threshold") if keys.get(key) is not None}
    for key, value in top.items():
        if mission.get(key) not in (None, value):
            raise KeyProblem(key, f"quantities gives '{name}' another; keep one of them")
    name = str(mission.get("quantity") or name)
    return top | {"quantity": name, "quantities": {name: keys}}


def _further_keys(mission: Keys, name: str, given: Keys, columns: Columns) -> Keys:
    """A further quantity's keys, with what it inherits from the top level filled in."""
    keys = dict(given)
    for key in SOURCES:
        top, stated = _keys(mission.get(key)), keys.get(key) or {}
        drawn = key == "field" and top.get("random")
        if isinstance(stated, dict) and not stated.get("file") and (name in columns[key] or drawn):
            inherited = {k: v for k, v in top.items() if k not in UNIT_DEPENDENT_KEYS or v == 0}
            keys[key] = inherited | {"value": None if drawn else name} | stated
    model = _keys(mission.get("model"))
    if isinstance(stated := keys.get("model") or {}, dict):
        keys["model"] = {key: model[key] for key in SHARED_MODEL_KEYS if key in model} | stated
    return keys
