"""What `dnpo inspect` says of a config."""
