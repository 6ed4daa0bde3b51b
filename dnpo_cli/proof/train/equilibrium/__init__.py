"""Ground and Gibbs states of a chain, with a proved distance."""
