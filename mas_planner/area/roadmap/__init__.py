"""Ways and distances by water."""
