"""Exponential-family random graph models: fitted to mean values, and drawn from."""
