"""Whole missions, against a lawnmower."""
