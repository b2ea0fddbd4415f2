"""Compiled loops. They take arrays and a generator, know no labels, and are imported only when needed."""
