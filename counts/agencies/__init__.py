"""Counts as road agencies export them."""
