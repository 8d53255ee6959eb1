"""Read YAML, and remember the line of every key for error messages."""

import re
from pathlib import Path
from typing import Any

import yaml

from mas_planner.errors import InputError
from mas_planner.files.text import read_text

MAX_BYTES, MAX_VALUES, MAX_NESTING = 1_000_000, 100_000, 20  # far past any mission. By judgement.
# Text pasted from a web page is often spaced with no-break spaces.
SPACING = re.compile(r"(?:^|(?<=[:,-]))[ \xa0]+", re.MULTILINE)
Key = tuple[str | int, ...]


class _Loader(yaml.SafeLoader):
    """YAML 1.1 reads 025 as octal and 1:30 in base 60. Here they are 25, and a text."""

    def construct_number(self, node: yaml.ScalarNode) -> Any:
        if ":" in node.value:
            return node.value
        if node.tag.endswith("float"):
            return self.construct_yaml_float(node)
        digits = node.value.replace("_", "")
        return int(digits) if re.fullmatch(r"[-+]?\d+", digits) else self.construct_yaml_int(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)


def parse_yaml(text: str) -> Any:
    return yaml.load(text, _Loader)


def read_yaml(path: Path) -> tuple[Any, dict[Key, int]]:
    text, lines = read_text(path, MAX_BYTES), dict[Key, int]()
    text = SPACING.sub(lambda gap: " " * len(gap[0]), text)
    try:
        loader = _Loader(text)
        if (root := loader.get_single_node()) is None:
            return None, lines
        _note_lines(path, root, (), lines)
        return loader.construct_document(root), lines
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = error.problem or ""
        fix = "use spaces, not tabs" if "\\t" in problem else "check the indents and brackets"
        line = mark.line + 1 if mark else 1
        raise InputError(f"{path} line {line}: not valid YAML ({problem}); {fix}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid YAML ({str(error).splitlines()[0]})") from None


def _note_lines(path: Path, node: yaml.Node, key: Key, lines: dict[Key, int]) -> None:
    if len(lines) > MAX_VALUES or len(key) > MAX_NESTING:
        raise InputError(f"{path}: far too large or deep for a mission; check its aliases")
    if isinstance(node, yaml.SequenceNode):
        for index, item in enumerate(node.value):
            lines[(*key, index)] = item.start_mark.line + 1
            _note_lines(path, item, (*key, index), lines)
    elif isinstance(node, yaml.MappingNode):
        for name, value in node.value:
            child, line = (*key, str(name.value)), name.start_mark.line + 1
            if child in lines:
                raise InputError(
                    f"{path} line {line}: '{name.value}' is on line {lines[child]} too; keep one"
                )
            lines[child] = line
            _note_lines(path, value, child, lines)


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


def parse_position(text: str | None) -> Any:
    """`X,Y`, or a position as a mission has it; None for no text."""
    if not text:
        return None
    try:
        return parse_yaml(text if text.lstrip().startswith(("[", "{")) else f"[{text}]")
    except (yaml.YAMLError, ValueError):
        raise InputError(f"visit {text}: write it as X,Y, or as '{{lat: …, lon: …}}'") from None
