"""Readings over MQTT, from your own broker or the embedded one."""
