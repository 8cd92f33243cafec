"""MQTT, payload mappings, logger files and calibration."""
