"""From a study file to a table of the columns that a formula needs."""
