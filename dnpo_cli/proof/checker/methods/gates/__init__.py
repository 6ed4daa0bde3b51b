"""The methods for circuits."""
