"""The study file, its plan, its execution and its stored results."""
