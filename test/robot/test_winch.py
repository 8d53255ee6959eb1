import pytest

from mas_planner.robot.winch import Winch


class Drum:
    """It moves a metre a second, between two depths."""

    def __init__(self, least, most):
        self.least, self.most, self.at, self.deepest = least, most, 0.0, 0.0

    def send(self, goal, now):
        self.at = min(self.at + max(-1, min(goal - self.at, 1)), self.most)
        self.at = max(self.at, min(self.least, self.deepest))
        self.deepest = max(self.deepest, self.at)

    def depth(self, now):
        return self.at


@pytest.mark.parametrize(
    ("least", "most", "deepest", "problem"),
    [(0, 20, 8, ""), (0, 5, 5, ""), (3, 20, 8, "its winch is stuck at 3.0 m")],
    ids=["free", "the bed is nearer than the chart says", "fouled"],
)
def test_a_cast_ends_on_deck_or_with_a_reason(least, most, deepest, problem):
    winch = Winch(drum := Drum(least, most), lambda place: 8.0)
    winch.cast((0, 0), 0)
    for now in range(1, 80):
        winch.step(now)
    assert (drum.deepest, winch.problem, winch.is_out) == (deepest, problem, bool(problem))
