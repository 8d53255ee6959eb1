"""Whole jobs. The package's top level exports the public ones."""
