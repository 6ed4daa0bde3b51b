"""The SDP hierarchy."""
