"""Pictures and pages from a run folder."""
