"""The area, the truth and the prior readings that a mission describes."""
