"""The parts of the misclassification model, which learns from deaths with a true and an assigned cause."""
