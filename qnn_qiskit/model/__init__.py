"""Immutable values: networks, perceptron families and training pairs."""
