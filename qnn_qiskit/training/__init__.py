"""Gradient estimators, optimisers, the loop and the run folder."""
