"""Whether an infection can take hold: R0, and the chance of dying out."""
