"""How the commands deliver and show their rows."""
