"""A year of days: which periods to simulate, what they say of the rest, and what that is worth."""
