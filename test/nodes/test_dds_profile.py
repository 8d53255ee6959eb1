from xml.etree import ElementTree

import pytest

from mas_planner.nodes.description import dds_profile

LOCALHOST = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


@pytest.mark.parametrize(
    ("variables", "is_radio"),
    [({}, True), (LOCALHOST, False), (LOCALHOST | {"ROS_STATIC_PEERS": "shore"}, True)],
)
def test_it_suits_the_link_and_never_replaces_the_users_own(monkeypatch, variables, is_radio):
    monkeypatch.setattr("os.environ", environment := dict(variables))
    profile = ElementTree.parse(*dds_profile().values())
    assert (profile.find(".//{*}leaseDuration") is not None) == is_radio
    environment["FASTRTPS_DEFAULT_PROFILES_FILE"] = "mine.xml"
    assert not dds_profile()
