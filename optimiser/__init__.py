"""Ask/tell searches for a plan. They know nothing of how a plan is evaluated."""
