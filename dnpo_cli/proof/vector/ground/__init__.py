"""Ground states as whole vectors: trial states, and two ways to prove the gap above them."""
