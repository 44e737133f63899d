"""What to do: the plan that a search found, the options of an appraisal, and the screen before it."""
