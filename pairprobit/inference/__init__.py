"""From a likelihood to an estimate, and on to its intervals, tests and diagnostics."""
