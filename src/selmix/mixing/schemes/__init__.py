"""Matrices that follow from an assumption."""

from selmix.mixing.schemes.proportionate import proportionate

__all__ = ["proportionate"]
