"""Matrices that follow from an assumption."""

from selmix.mixing.schemes.levelling import proportionate

__all__ = ["proportionate"]
