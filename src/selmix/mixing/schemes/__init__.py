"""Matrices that follow from an assumption."""
