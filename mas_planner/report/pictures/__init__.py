"""The PNG pictures of runs, plans and comparisons."""
