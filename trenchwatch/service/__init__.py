"""Wiring: the command line, the scheduler, and the demo with its simulator."""
