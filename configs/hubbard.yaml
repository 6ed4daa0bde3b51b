# A Neel state melts in the Hubbard chain, and doubly occupied sites appear.
parameters: {U: 4, L: 16}
lattice: {type: chain, size: L, site: hubbard}
hamiltonian:
  bonds: -(dag(cu0) cu1 + dag(cd0) cd1) + h.c.
  sites: U nu0 nd0
initial_state: {product: neel}
observables:
  spin: Sz[L/2]
  doublons: nu[L/2] nd[L/2]
tau: 0:0.75:0.25
method: mps
width: 0.01
