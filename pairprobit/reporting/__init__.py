"""Estimates as users read them."""
