"""Tensor trains: of states, of the bra and the ket of a correlator, and of an observable under jumps."""
