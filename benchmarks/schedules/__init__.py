"""Random plans on random schedules, against the deck with the plan built in."""
