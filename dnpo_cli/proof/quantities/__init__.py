"""What can be bounded, one kind a file. Each is written in terms of the `readings`."""
