"""Experiment files, sweeps and their plots."""
