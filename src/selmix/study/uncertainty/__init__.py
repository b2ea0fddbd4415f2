"""Carrying errors in the data and the parameters through a whole study."""
