"""From a belief and a team to a decision. The policies are listed in `registry`."""
