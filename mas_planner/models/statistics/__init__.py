"""Figures from a map: scores, totals, thresholds and differences."""
