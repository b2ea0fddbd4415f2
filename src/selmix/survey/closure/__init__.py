"""Completing a population whose partners lie partly outside it (Hsu Schmitz and Castillo-Chavez 1994)."""
