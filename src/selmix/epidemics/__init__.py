"""A disease, and the engines that run it."""
