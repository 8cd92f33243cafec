"""The only door from stored readings to a check: calibration, baselines, profiles, passes and the works."""
