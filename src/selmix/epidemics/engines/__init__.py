"""The ways of running an epidemic, which `table.py` lists, and the parts that they share."""
