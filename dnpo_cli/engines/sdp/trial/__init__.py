"""Finds trial states of low energy. Nothing here is trusted: `proof.trial_energy` bounds what each one has."""
