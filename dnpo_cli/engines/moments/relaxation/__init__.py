"""From a model to an `Sdp`, and from a solver's dual point to a certificate."""
