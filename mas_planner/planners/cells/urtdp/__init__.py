"""URTDP (Low, 2009): an anytime search over moves and readings."""
