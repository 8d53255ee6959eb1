"""Maps and their intervals, from given readings."""
