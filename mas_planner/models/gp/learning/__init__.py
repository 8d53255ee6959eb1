"""From observations to a belief: the sites, and the model's form and parameters."""
