"""What a killed process leaves of Fast DDS's shared memory must not hang the next node."""

import os

from mas_planner import simulate
from mas_planner.api.launching.processes import free_domain
from mas_planner.nodes import shared_memory
from support.missions import cli, samples, save, small, summary
from support.ros import needs_ros
from support.routes import MODEL

pytestmark = needs_ros
MADE, BEGUN = (2).to_bytes(4, "little") + bytes(60), (1).to_bytes(4, "little") + bytes(60)


def test_only_this_domains_abandoned_ports_are_cleared(tmp_path, monkeypatch):
    abandoned = {"fastdds_port8161": b"", "fastrtps_port8163": bytes(64), "fastdds_port7001": BEGUN}
    others = {
        "fastdds_port8165": MADE,
        "fastdds_port8165_el": b"",  # its lock
        "fastdds_port8167": b"",  # its maker is alive, and slow
        "fastdds_port8411": b"",  # of the next domain
        "fastdds_5a0c31e7": b"",
    }
    for name, content in (abandoned | others).items():
        (tmp_path / name).write_bytes(content)
    monkeypatch.setenv("ROS_DOMAIN_ID", "3")
    monkeypatch.setattr(shared_memory, "FOLDER", tmp_path)
    slow = tmp_path / "fastdds_port8167"
    monkeypatch.setattr(shared_memory.time, "sleep", lambda _: slow.write_bytes(MADE))
    shared_memory.clear_half_made_ports()
    assert {file.name for file in tmp_path.iterdir()} == set(others)


def test_a_run_starts_in_spite_of_half_made_ports(tmp_path, no_pictures):
    with free_domain() as domain:
        first = 7400 + 250 * domain + 11
        ports = [shared_memory.FOLDER / f"fastdds_port{first + 2 * node}" for node in range(5)]
        environment = os.environ | {"ROS_DOMAIN_ID": str(domain)}
        try:
            for port, content in zip(ports, (b"", bytes(64), BEGUN, b"", b""), strict=True):
                port.unlink(missing_ok=True)
                port.write_bytes(content)
            mission = save(tmp_path, small(model=MODEL, speedup=30))
            done = cli("run", mission, "--out", tmp_path / "out", drawn=False, env=environment)
        finally:
            for port in ports:
                port.unlink(missing_ok=True)
    simulate(mission, tmp_path / "expected")
    assert (done.returncode, summary(tmp_path / "out")["incidents"]) == (0, [])
    assert samples(tmp_path / "out") == samples(tmp_path / "expected")
