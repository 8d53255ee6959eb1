"""The manual's commands and code run, its links lead somewhere, and its reference is current."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema.reference import json_schema
from support.missions import cli

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
# A block of data is saved under the file name that the line before it ends with.
BLOCK = re.compile(r"(?:`([\w.]+)`[^`\n]*:\n\n)?(<!-- not run -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
FLYING, QUICK = ("simulate", "compare"), ("--set", "planner.max_paths=3")
FEW = ("--seeds", "2")
EVERY_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@EVERY_PAGE
def test_the_examples_run(tmp_path, page):
    for name, skipped, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            assert subprocess.run([sys.executable, "-c", text], cwd=tmp_path).returncode == 0
        elif language != "sh":
            (tmp_path / name).write_text(text, encoding="utf-8")
        elif not skipped:
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                if program != "./in-venv":  # which CI itself runs
                    if arguments[0] in FLYING:
                        arguments += QUICK + (FEW if "--seeds" in arguments else ())
                    done = cli(*arguments, cwd=tmp_path)
                    assert (program, done.returncode) == ("mas-planner", 0), done.stderr


@EVERY_PAGE
def test_the_links_lead_somewhere(page):
    for target in re.findall(r'(?:\]\(|<img src=")([^)"]+)', page.read_text(encoding="utf-8")):
        file, _, anchor = target.partition("#")
        linked = page.parent / file if file else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors_of(linked), target


def test_the_mission_reference_is_current():
    page = runpy.run_path(ROOT / "docs" / "generate.py")["PAGE"]
    assert (ROOT / "docs" / "mission.md").read_text(encoding="utf-8") == page


def test_the_json_schema_takes_good_missions_and_no_others():
    validator = pytest.importorskip("jsonschema").Draft202012Validator(json_schema())
    blocks = (block for page in PAGES for block in BLOCK.findall(page.read_text(encoding="utf-8")))
    texts = [text for _, _, language, text in blocks if language == "yaml"]
    texts += [file.read_text(encoding="utf-8") for file in (ROOT / "config").glob("*.yaml")]
    filled = Scenario.load("weeds").mission.model_dump(mode="json")
    for mission in [*map(yaml.safe_load, texts), filled]:
        validator.validate(mission)
    assert not validator.is_valid(filled | {"seeed": 1})
    filled["robots"][0]["vehicle"] = {"kind": "moos", "baud": 9600}
    assert not validator.is_valid(filled)
