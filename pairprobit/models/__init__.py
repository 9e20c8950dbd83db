"""Private home of the models and their results; import them from `pairprobit`."""
