"""What devices are given and what they give back: programs for atom arrays, and shots."""
