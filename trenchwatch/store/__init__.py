"""The local journal, and forwarding to InfluxDB."""
