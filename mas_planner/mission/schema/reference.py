"""The mission file's JSON Schema, and its tables for the manual, both from the keys themselves."""

from typing import Any

import yaml
from pydantic import TypeAdapter

from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.schema.robot_keys import VEHICLES
from mas_planner.mission.schema.value_types import Section


def json_schema() -> dict[str, Any]:
    schema = Mission.model_json_schema()
    choices = []
    for kind, section in VEHICLES.items():
        keys = TypeAdapter(section).json_schema()
        keys["properties"]["kind"]["const"] = kind
        choices.append({**keys, "required": [] if kind == "simulated" else ["kind"]})
    schema["$defs"]["VehicleSection"] = {"anyOf": choices}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def key_table(section: type[Section], without: type[Section] = Section) -> str:
    """A Markdown table of the described keys, less those that `without` describes alike."""
    lines = ["| Key | Default | Meaning |", "|---|---|---|"]
    for name, key in section.model_fields.items():
        inherited = without.model_fields.get(name)
        if not key.description or (inherited and inherited.description == key.description):
            continue
        default = ""
        if not (key.is_required() or key.default_factory or key.default in (None, "")):
            default = f"`{yaml.safe_dump(key.default).splitlines()[0].removesuffix('.0')}`"
        lines.append(f"| `{name}` | {default} | {' '.join(key.description.split())} |")
    return "\n".join(lines)
