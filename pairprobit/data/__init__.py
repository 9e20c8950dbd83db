"""Private: from a formula or arrays to checked, grouped arrays."""
