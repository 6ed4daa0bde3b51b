"""Checks the sum-of-squares identity of an SDP bound."""
