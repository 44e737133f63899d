"""What we read of a user's own SUMO model, and the scenario of a weave that was found."""
