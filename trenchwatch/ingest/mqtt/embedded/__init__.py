"""The embedded MQTT broker, for a site that has no other. It acknowledges a reading only once it is committed."""
