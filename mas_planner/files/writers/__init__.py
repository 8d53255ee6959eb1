"""Maps, plans and worlds in the formats of other tools."""
