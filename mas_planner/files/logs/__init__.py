"""What instruments and autopilots record: NMEA 0183, ArduPilot's logs, and ROS bags."""
