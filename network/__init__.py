"""Site geometry to a SUMO network, through netconvert."""
