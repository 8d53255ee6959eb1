"""Have Gazebo render docs/gazebo.png from a mission in a current: python docs/gazebo_picture.py"""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import mas_planner
from mas_planner.nodes.description import without_pip_ros

SHORE = [(0, 2), (9, 0), (19, 1), (22, 6), (17, 11), (8, 9), (1, 11), (0, 2)]
ISLAND = [(8, 3.5), (12, 3), (13, 5.5), (9, 6.5), (8, 3.5)]
CAMERA = """<sdf version="1.9"><model name="camera"><static>true</static>
<pose>0 -135 135 0 0.82 1.5708</pose><link name="link"><sensor name="camera" type="camera">
<topic>picture</topic><update_rate>0.2</update_rate><camera><horizontal_fov>1</horizontal_fov>
<image><width>900</width><height>480</height></image><clip><near>1</near><far>900</far></clip>
<save enabled="true"><path>{}</path></save></camera></sensor></link></model></sdf>"""
SENSORS = """plugins { name: "gz::sim::systems::Sensors" filename: "gz-sim-sensors-system"
innerxml: "<render_engine>ogre2</render_engine>" } entity { id: 1 }"""


def gz(*arguments):
    subprocess.run(["gz", *arguments], env=without_pip_ros(), check=True, capture_output=True)


def call(service, kind, request):
    types = "--reqtype", f"gz.msgs.{kind}", "--reptype", "gz.msgs.Boolean"
    gz("service", "-s", f"/world/survey/{service}", *types, "--timeout", "9000", "-r", request)


with tempfile.TemporaryDirectory() as name:
    folder, began = Path(name), []
    os.environ |= {"GZ_PARTITION": folder.name, "GZ_IP": "127.0.0.1"}
    rings = [[(-73.3 + x / 1e4, 44.5 + y / 1e4) for x, y in ring] for ring in (SHORE, ISLAND)]
    (folder / "lake.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": rings}))
    boat = {"start": {"lat": 44.5003, "lon": -73.2998}, "range": 420, "return_home": True}
    mission = {
        "area": {
            "boundary": folder / "lake.geojson",
            "cell": 4,
            "margin": 3,
            "current": [0.4, 0.2],
        },
        "field": {"random": True},
        "speedup": 8,
        "robots": [{"name": each, **boat} for each in ("alpha", "bravo")],
    }

    def watch(status):
        if status.range_used > 0.75 and not began:
            began.append(status)
            call("entity/system/add", "EntityPlugin_V", SENSORS)
            call("create", "EntityFactory", f"sdf: {json.dumps(CAMERA.format(folder / 'frames'))}")
            gz("topic", "--echo", "-t", "/picture", "-n", "2")  # it renders only while it is heard

    print(mas_planner.run(mission, folder / "run", gazebo=True, progress=watch)["distance"])
    frames = sorted((folder / "frames").glob("*.png"), key=os.path.getmtime)
    shutil.copy(frames[-1], Path(__file__).with_name("gazebo.png"))
