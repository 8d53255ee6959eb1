"""From rows and columns, of any format, to positions, values and times."""
