"""Treatments by name and as files."""
