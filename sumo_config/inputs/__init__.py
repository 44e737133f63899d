"""What we write for SUMO."""
