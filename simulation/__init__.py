"""One replication and its measurements; running many; the result store."""
