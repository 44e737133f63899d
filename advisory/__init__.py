"""Plans, the assignment of sections to vehicles, and the TraCI controller."""
