"""One site, one step, the time passed in: readings, evidence, checks, alerts."""
