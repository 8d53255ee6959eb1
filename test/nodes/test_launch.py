"""The launch file. `colcon test` runs this through launch_test, and pytest leaves it out."""

import os
import signal
import tempfile
import unittest
from pathlib import Path

import launch_testing
import launch_testing.asserts
import launch_testing.markers
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch_testing.actions import ReadyToTest

from mas_planner import simulate
from mas_planner.api.launching.processes import free_domain
from support.missions import samples, save, small, summary


@launch_testing.parametrize("namespace", ["", "lake"])
@launch_testing.markers.keep_alive
def generate_test_description(namespace):
    scratch, claim = tempfile.TemporaryDirectory(), free_domain()
    folder = Path(scratch.name)
    arguments = {
        "mission": str(save(folder, small())),
        "out": str(folder / "out"),
        "namespace": namespace,
    }
    file = Path(__file__).parents[2] / "launch" / "mission.launch.py"
    actions = [
        SetEnvironmentVariable("ROS_DOMAIN_ID", str(claim.__enter__())),
        IncludeLaunchDescription(str(file), launch_arguments=arguments.items()),
        ReadyToTest(),
    ]
    return LaunchDescription(actions), {"folder": folder, "held": (scratch, claim)}


class TestWhileRunning(unittest.TestCase):
    def test_a_node_that_is_killed_is_restarted_and_the_mission_ends(self, proc_info, proc_output):
        proc_info.assertWaitForStartup("simulated_field", timeout=60)
        os.kill(
            next(e.pid for e in proc_info if "simulated_field" in e.process_name), signal.SIGKILL
        )
        proc_output.assertWaitFor("the results are in", timeout=240)


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_it_took_the_same_samples_as_a_simulation(self, folder):
        simulate(small(), folder / "simulated")
        self.assertEqual(summary(folder / "out")["status"], "complete")
        self.assertEqual(samples(folder / "out"), samples(folder / "simulated"))
        self.assertIn("was restarted", summary(folder / "out")["incidents"][0])
        self.assertTrue((folder / "out" / "report.html").exists())

    def test_all_five_nodes_ended_cleanly(self, proc_info):
        self.assertEqual(len(proc_info.process_names()), 5)
        launch_testing.asserts.assertExitCodes(proc_info)
