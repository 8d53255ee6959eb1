from xml.etree import ElementTree

from mas_planner.nodes.description import radio_profile


def test_it_is_used_on_a_network_and_never_in_place_of_the_users_own(monkeypatch):
    monkeypatch.setattr("os.environ", environment := {})
    assert ElementTree.parse(*radio_profile().values()).find(".//{*}leaseDuration") is not None
    environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    assert not radio_profile()
    environment["ROS_STATIC_PEERS"] = "shore"
    assert radio_profile()
    environment["FASTRTPS_DEFAULT_PROFILES_FILE"] = "mine.xml"
    assert not radio_profile()
