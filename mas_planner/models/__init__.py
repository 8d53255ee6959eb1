"""From readings to a belief: the GP and the log-GP, their fitting, and scores."""
