"""Tables and agencies' exports in; one kind of series out; the peak, the days and the jam.

The folder is `counts/`. Its import name differs because `laneweave.counts` is the command's function.
"""
