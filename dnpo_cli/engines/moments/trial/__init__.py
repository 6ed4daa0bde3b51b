"""Finds trial states of low energy. Nothing here is trusted: `states.trial_energy` bounds what each one has."""
