"""Planning whole routes: polylines at any bearing, with or without stations."""
