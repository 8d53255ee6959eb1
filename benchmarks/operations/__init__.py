"""Currents, traffic, shallows and links."""
