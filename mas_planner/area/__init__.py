"""Cells, the local frame, moves and routes."""
