"""Fields of classes: pairwise Markov random fields, seen exactly or with missed detections."""
