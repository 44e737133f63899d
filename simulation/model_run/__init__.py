"""One run of a user's own SUMO model."""
