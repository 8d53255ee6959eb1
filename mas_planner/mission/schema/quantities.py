"""Spell out a mission's several quantities, before its keys are checked.

Afterwards the top-level keys are the first quantity's, and each further one has its own under
`quantities`. A mission that has been spelt out is left as it is.
"""

from typing import Any

from mas_planner.errors import suggest
from mas_planner.files.names import file_name, topic_name
from mas_planner.mission.schema.value_types import KeyProblem

Keys = dict[str, Any]
MOST_QUANTITIES = 16
SOURCES = "field", "prior"
IN_ITS_UNIT = "valid", "noise", "offset", "drift"  # so only a 0 holds for another quantity
OF_EVERY_MODEL = "covariates", "keep_outliers", "time_scale"


def spelt_out(mission: Keys) -> Keys:
    listed = {key: _values(mission, key) for key in SOURCES}
    sensors = [_keys(_keys(robot).get("sensor")) for robot in _list(mission.get("robots"))]
    sensed = [str(name) for sensor in sensors for name in _keys(sensor.get("others"))]
    given = mission.get("quantities") or {}
    if not isinstance(given, dict):
        raise KeyProblem("quantities", "give each name with its keys, as {oxygen: {unit: mg/l}}")
    given = {str(name): {} if keys is None else keys for name, keys in given.items()}
    if not all(isinstance(keys, dict) for keys in given.values()):
        raise KeyProblem("quantities", "give each name a set of keys, as {oxygen: {weight: 2}}")

    # A name with a source of its own is a further quantity, wherever else it comes.
    own = [name for name, keys in given.items() if any(map(keys.get, (*SOURCES, "bottles")))]
    others = list(dict.fromkeys([*listed["field"][1:], *sensed, *listed["prior"][1:], *own]))
    aliases = [mission.get("quantity"), *listed["field"][:1], *map(_read_as, sensors)]
    firsts = [str(name) for name in aliases if name]
    if not (firsts and set(listed["prior"][:1]) <= set(others)):
        firsts += listed["prior"][:1]
    firsts = firsts or [name for name in given if name not in others][:1]
    if _keys(mission.get("field")).get("random"):  # which can be drawn for any name
        others += [name for name in given if name not in (*firsts, *others)]
    others = [name for name in others if name not in firsts or name in sensed]
    _check_names(firsts, others, list(given))

    mission = {**mission, "quantities": {}}
    for name in set(given) & set(firsts):
        mission |= _of_the_first(mission, name, given[name])
    for name in others:
        mission["quantities"][name] = _of_another(mission, name, given.get(name, {}), listed)
    for key in (key for key in SOURCES if listed[key]):
        columns = [name for name in listed[key] if name not in others]
        mission[key] = {**mission[key], "value": columns[0]} if columns else None
    return mission


def _keys(section: Any) -> Keys:
    """Whatever is wrong with it is found later."""
    return section if isinstance(section, dict) else {}


def _list(items: Any) -> list[Any]:
    return list(items) if isinstance(items, list | tuple) else []


def _values(mission: Keys, key: str) -> list[str]:
    value = _keys(mission.get(key)).get("value")
    names = [value] if isinstance(value, str) else _list(value)
    if not all(isinstance(name, str | int) for name in names):
        raise KeyProblem(f"{key}.value", "give a column's name, or a list of them")
    if len(set(names)) < len(names):
        raise KeyProblem(f"{key}.value", "it names a column twice; give each once")
    return [str(name) for name in names]


def _read_as(sensor: Keys) -> str | None:
    field = sensor.get("field") if sensor.get("field") != "data" else None
    return sensor.get("variable") or sensor.get("name") or field


def _check_names(firsts: list[str], others: list[str], given: list[str]) -> None:
    for name in given:
        if name not in (*firsts, *others):
            raise KeyProblem(
                "quantities",
                f"nothing reads '{name}'; list it in field.value, prior.value or a sensor's "
                f"`others`, or {suggest(name, [*firsts[:1], *others])}",
            )
    if both := set(firsts) & set(others):
        raise KeyProblem("quantities", f"'{min(both)}' is the first quantity, and one of `others`")
    if len(others) >= MOST_QUANTITIES:
        raise KeyProblem("quantities", f"there are over {MOST_QUANTITIES}; choose among them")
    for shortened in (file_name, topic_name):
        seen: dict[str, str] = {}
        for name in others:
            if (twin := seen.setdefault(shortened(name).casefold(), name)) != name:
                raise KeyProblem(
                    "quantities",
                    f"'{twin}' and '{name}' would share a file or a topic; give one another name, "
                    "as {NAME: {prior: {file: …, value: COLUMN}}}",
                )


def _of_the_first(mission: Keys, name: str, keys: Keys) -> Keys:
    """Its unit and its threshold go to the top level too."""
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


def _of_another(mission: Keys, name: str, keys: Keys, listed: dict[str, list[str]]) -> Keys:
    keys = dict(keys)
    for key in SOURCES:
        shared, own = _keys(mission.get(key)), keys.get(key) or {}
        drawn = key == "field" and shared.get("random")
        if isinstance(own, dict) and not own.get("file") and (name in listed[key] or drawn):
            kept = {k: v for k, v in shared.items() if k not in IN_ITS_UNIT or v == 0}
            keys[key] = kept | {"value": None if drawn else name} | own
    model = _keys(mission.get("model"))
    if isinstance(own := keys.get("model") or {}, dict):
        keys["model"] = {key: model[key] for key in OF_EVERY_MODEL if key in model} | own
    return keys
