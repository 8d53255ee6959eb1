"""The page: what it is told, as JSON, and in `script/` how it draws that."""
