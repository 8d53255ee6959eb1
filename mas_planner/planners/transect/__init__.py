"""Transects: each robot takes one cell in every column (Low, Dolan and Khosla, 2011)."""
