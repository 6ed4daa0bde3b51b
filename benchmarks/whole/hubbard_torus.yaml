# The Hubbard model on a torus, from columns that are up and down in turn.
lattice: {type: square, size: [4, 3], boundary: periodic, site: hubbard}
hamiltonian:
  bonds: -dag(cu0) cu1 - dag(cd0) cd1 + h.c.
  sites: 4 nu0 nd0
initial_state: {product: [[up], [down]]}
observables: {doublons: nu0_0 nd0_0}
tau: 2
