"""Contracts networks again."""
