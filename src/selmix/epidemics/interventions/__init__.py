"""`Change`, and what each of its effects does to a run."""
