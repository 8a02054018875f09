"""The calculations of one day, in the steps that the daily flow runs as tasks."""
