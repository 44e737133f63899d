"""Running many replications: workers, a cluster, and the result store."""
