"""Outlines, lattices and sets of points."""
