"""Cases, gains, statistics, and the one judge of whether a treatment is worth using."""
