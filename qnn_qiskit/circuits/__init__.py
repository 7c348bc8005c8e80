"""Perceptron templates, state preparation and the two subroutines. Nothing runs here."""
