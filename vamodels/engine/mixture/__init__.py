"""The parts of a mixture over causes: a prior on the fractions, the evidence and the labels."""
