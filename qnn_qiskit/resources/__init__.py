"""Counts and forecasts, from the plan that training submits."""
