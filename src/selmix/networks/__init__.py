"""Person-level models: fit, draw and measure."""
