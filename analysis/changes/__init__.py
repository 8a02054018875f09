"""How capital moves: between two runs, driver by driver, or under a what-if."""
