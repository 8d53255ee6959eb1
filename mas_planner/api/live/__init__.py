"""The live page: its port, its server, and the run folder as it sees it."""
