"""Keep robots apart: how far each may go, and what to do when they block each other."""
