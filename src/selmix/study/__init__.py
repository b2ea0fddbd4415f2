"""The study file, the steps that it asks for, the pipeline that runs them, and its stored results."""
