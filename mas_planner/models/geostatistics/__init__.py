"""The learnt model of a field of numbers: a blend of kriging models, chosen from the readings."""
