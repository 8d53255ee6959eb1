"""The parts of `plan`: previews, depths, timetables and the range curve."""
