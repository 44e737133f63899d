"""`python -m laneweave`."""

from laneweave.cli import main

main()
