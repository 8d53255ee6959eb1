"""The keys of a mission file. docs/mission.md is generated from them."""
