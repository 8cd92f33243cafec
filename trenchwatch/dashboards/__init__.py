"""The site page, the HTTP API, Grafana dashboards and reports."""
