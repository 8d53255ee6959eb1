"""What a message carries."""

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.models.gp.learning.survey import Settings, Survey
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.observations import Observations
from support.ros import needs_ros
from support.sondes import lanes, logged

pytestmark = needs_ros


def test_the_map_follows_from_the_belief_message_alone():
    from rclpy.serialization import deserialize_message, serialize_message

    from mas_planner import msg
    from mas_planner.nodes.messages import from_belief, to_belief

    logs = [logged(lanes(3, across), 6, 12, offset=across) for across in (False, True)]
    names = np.repeat(["a", "b"], [len(log) for log in logs])
    rows, area = np.vstack(logs), Area.grid(32, 32, (10.0, 10.0))
    observations = Observations.of(rows[:, :2], rows[:, 3], time=rows[:, 2], instrument=names)
    sent = Survey(area, Settings(), observations).posterior
    assert sent.belief.noise is not None and sent.belief.shared_errors is not None
    message = deserialize_message(serialize_message(from_belief(sent.belief, {})), msg.Belief)
    np.testing.assert_allclose(Posterior(area, to_belief(message)[0]).map, sent.map)
