"""From an MQTT or HTTP payload to readings, or to a refusal with its reason."""
