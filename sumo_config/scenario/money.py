"""What time is worth, and what the options cost. Nothing here changes a replication."""

from laneweave.network.settings import Settings


class Money(Settings):
    """The prices of an appraisal."""
