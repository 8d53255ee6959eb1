"""The manual's commands and code run, its links lead somewhere, and its reference is current."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest
import yaml

from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema.reference import json_schema
from support.forking import completed
from support.missions import cli

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
# A block of data is saved under the file name that the line before it ends with.
BLOCK = re.compile(r"(?:`([\w.]+)`[^`\n]*:\n\n)?(<!-- not run -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
# Longer missions are cut short, by a smaller budget for each of their two robots.
BUDGETS = {
    "auv": "range=300",
    "bloom": "samples=8",
    "deep.yaml": "range=40km",
    "lake.yaml": "range=400",
    "sondes.yaml": "range=400",
    "survey.yaml": "range=200",
}
DRAWN = ("changing", "classes", "depth")  # other tests draw the other pages' kinds of picture
EVERY_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def shortened(arguments):
    if arguments[0] not in ("simulate", "compare", "plan"):
        return arguments
    command, mission, *options = arguments
    if budget := BUDGETS.get(mission):  # first, so that a page's own --set still counts
        options = ["--set", f"robots.0.{budget}", "--set", f"robots.1.{budget}", *options]
    few = ["--seeds", "2"] if "--seeds" in options else []
    return command, mission, *options, *few, "--set", "planner.max_paths=3"


@EVERY_PAGE
def test_the_examples_run(tmp_path, page):
    for name, skipped, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            done = completed([sys.executable, "-c", text], cwd=tmp_path)
            assert done.returncode == 0, done.stderr
        elif language != "sh":
            (tmp_path / name).write_text(text, encoding="utf-8")
        elif not skipped:
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                if program != "./in-venv":  # which CI itself runs
                    done = cli(*shortened(arguments), drawn=page.stem in DRAWN, cwd=tmp_path)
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
