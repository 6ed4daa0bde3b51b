"""The key `noise`: channels after gates, and errors of the readout."""
