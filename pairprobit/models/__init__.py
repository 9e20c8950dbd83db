"""The public classes and their results: statsmodels' interface over families and estimates."""
