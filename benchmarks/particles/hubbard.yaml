parameters: {U: 4}
lattice: {type: chain, size: 32, site: hubbard}
hamiltonian:
  bonds: -(dag(cu0) cu1 + dag(cd0) cd1) + h.c.
  sites: U nu0 nd0
initial_state: {product: neel}
observables: {up: nu16, doublons: nu16 nd16}
tau: [0.5, 1, 1.5]
