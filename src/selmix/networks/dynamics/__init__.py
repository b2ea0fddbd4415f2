"""Partnerships that form and end."""
