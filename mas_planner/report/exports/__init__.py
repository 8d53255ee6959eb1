"""A run for other tools: GIS layers, figures for a paper, and bags."""
