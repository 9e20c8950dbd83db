"""Private home of the functions that span models; import them from `pairprobit`."""
