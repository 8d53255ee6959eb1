"""An RViz file for one mission, from the bundled one for a robot named alpha."""

from pathlib import Path

import yaml

from mas_planner.area.grid import Area
from mas_planner.files.text import write_file
from mas_planner.files.writers.placing import middle_of

PIXELS = 700  # across the view, so that the area fits a small window. By judgement.


def write_rviz(
    path: Path, template: Path, area: Area, plans: dict[str, str], namespace: str
) -> None:
    """Write the file. `plans` is each robot's topic for its plan."""
    config = yaml.safe_load(template.read_text(encoding="utf-8"))
    manager, displays = config["Visualization Manager"], []
    for display in manager["Displays"]:
        if "Size (m)" in display:
            display["Size (m)"] = float(area.cell.mean())
        text = yaml.safe_dump(display)
        for robot in plans if "alpha" in text else ["alpha"]:
            displays.append(yaml.safe_load(text.replace("alpha", robot)))
            topic = displays[-1]["Topic"]
            if topic["Value"].endswith("/plan"):
                topic["Value"] = f"/{plans[robot]}"
            if namespace:
                topic["Value"] = f"/{namespace.strip('/')}{topic['Value']}"
    x, y = middle_of(area)[0].tolist()
    manager["Displays"] = displays
    manager["Views"]["Current"] |= {"X": x, "Y": y, "Scale": PIXELS / float(area.extent.max())}
    write_file(path, yaml.safe_dump(config, sort_keys=False))
