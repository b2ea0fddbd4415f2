"""The kinds of tie that people have, each with its model and its durations."""
