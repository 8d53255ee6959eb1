"""The one model of a field of numbers: from observations to a posterior."""
