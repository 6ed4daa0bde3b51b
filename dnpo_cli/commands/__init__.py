"""One thin click command a file. Heavy modules are imported inside the commands, to keep --help fast."""
