# An anneal of 100 spins from a transverse field to the Ising chain. (1 - <Z49 Z50>) / 2 is the density of kinks.
parameters: {T: 20}
lattice: {type: chain, size: 100}
hamiltonian:
  bonds: -t/T Z0 Z1
  sites: -(1 - t/T) X0
initial_state: {product: +x}
observables: [Z49 Z50]
tau: 0:T:T/10
method: mps
width: 1e-2
