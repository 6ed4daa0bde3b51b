"""The SDP's certificate, and the bound that it proves."""
