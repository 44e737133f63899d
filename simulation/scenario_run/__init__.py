"""One replication of a scenario, and what it measures."""
