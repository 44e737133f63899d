"""Holding vehicles to their lanes in a running simulation. No treatment is imported here."""
