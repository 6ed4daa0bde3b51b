# An excited atom trades its energy with a leaking cavity, in the quantum Rabi model.
parameters: {g: 0.3, leak: 0.1, cutoff: 7}
lattice: {type: chain, size: 2, site: [{boson: cutoff}, {spin: 1/2}]}
hamiltonian:
  terms: n0 + Z1/2 + g (b0 + dag(b0)) X1
jumps:
  terms: sqrt(leak) b0
initial_state: {product: [empty, up]}
observables: {photons: n0, atom: Z1}
tau: 0:10:0.5
width: 1e-6
