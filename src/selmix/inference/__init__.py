"""Fitting a model's parameters to surveillance series and prevalence surveys."""
