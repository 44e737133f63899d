"""Observations of a road, the parameters that they inform, and how well a model matches them."""
