"""Gazebo's topics as lines of JSON on standard input and output.

It is run as a script by whichever Python has Gazebo's bindings, which often cannot load ROS. So it
imports nothing of this package. With no argument it only checks for the bindings.
"""

import json
import os
import sys
from functools import partial
from importlib import import_module
from typing import Any

VERSIONS = (("14", "11"), ("13", "10"), ("", ""))  # of gz.transport and gz.msgs
RATE = 40  # messages a wall second: more steers a fast simulation better, at a cost. By judgement.


def bindings() -> tuple[Any, str]:
    """The module gz.transport, and the name of the package of its messages."""
    for transport, messages in VERSIONS:
        try:
            module = import_module(f"gz.transport{transport}")
            return module, import_module(f"gz.msgs{messages}.clock_pb2").__package__ or ""
        except ImportError:
            continue
    sys.exit("no Python bindings for Gazebo")


def write_line(topic: str, message: Any) -> None:
    """Write a clock or an odometry message as its topic and a list of numbers."""
    if hasattr(message, "sim"):
        numbers = [message.sim.sec, message.sim.nsec]
    else:
        stamp, p, q = message.header.stamp, message.pose.position, message.pose.orientation
        twist = message.twist.linear.x, message.twist.linear.y, message.twist.angular.z
        numbers = [stamp.sec, stamp.nsec, p.x, p.y, p.z, q.x, q.y, q.z, q.w, *twist]
    os.write(1, f"{json.dumps([topic, numbers])}\n".encode())


def main() -> None:
    transport, package = bindings()
    if len(sys.argv) < 2:
        return
    node, options, publishers = transport.Node(), transport.SubscribeOptions(), {}
    options.msgs_per_sec = RATE
    for row in json.loads(sys.argv[1]):
        topic, name = row["gz_topic_name"], row["gz_type_name"].rpartition(".")[2]
        kind = getattr(import_module(f"{package}.{name.lower()}_pb2"), name)
        if row["direction"] == "GZ_TO_ROS":
            node.subscribe(kind, topic, partial(write_line, topic), options)
        else:
            publishers[topic] = node.advertise(topic, kind), kind
    for line in sys.stdin:
        topic, fields = json.loads(line)
        publisher, kind = publishers[topic]
        publisher.publish(kind(**fields))
    os._exit(0)  # the bindings' threads can hang a normal exit


if __name__ == "__main__":
    main()
