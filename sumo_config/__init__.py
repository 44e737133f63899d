"""The scenario, its bundled files, and the SUMO inputs made from it."""
