"""A quantity's name, as that of a file and of a ROS topic."""

import re


def file_name(name: str) -> str:
    """The name, with _ for what a file system would refuse or take for a folder."""
    return re.sub(r'[\x00-\x1f/\\:*?"<>|]|^\.|[. ]$', "_", name)[:60] or "_"


def topic_name(name: str) -> str:
    words = "_".join(re.findall(r"[A-Za-z0-9]+", name))[:60].strip("_")
    return words if words[:1].isalpha() else f"q{words or name.encode().hex()[:40]}"
