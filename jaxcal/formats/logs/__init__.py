"""Logs of temperature."""
