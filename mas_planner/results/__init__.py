"""Maps, scores and totals from a journal."""
