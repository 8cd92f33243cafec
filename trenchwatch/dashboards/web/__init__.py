"""The site page and the HTTP API."""
