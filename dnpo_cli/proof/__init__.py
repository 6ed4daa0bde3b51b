"""Certificates, and the checks that turn them into proved numbers."""
