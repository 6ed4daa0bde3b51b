parameters: {L: 12}
lattice: {type: chain, size: L, site: hubbard}
initial_state:
  ground_state_of: {bonds: -(dag(cu0) cu1 + dag(cd0) cd1) + h.c., sites: 4 nu0 nd0}
  sector: {sum(nu0): L/2, sum(nd0): L/2}
hamiltonian: {bonds: -(dag(cu0) cu1 + dag(cd0) cd1) + h.c., sites: 8 nu0 nd0}
observables: [mean(nu0 nd0)]
tau: [0, 1]
