"""What a tensor train offers, and what is read from it."""
