"""Dashboards for Grafana, and their delivery."""
