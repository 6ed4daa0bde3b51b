# The imbalance of a disordered chain, averaged over random fields.
parameters: {L: 12, W: 4, h: {uniform: [-W, W], size: L}}
samples: {count: 200, seed: 1}
lattice: {type: chain, size: L}
hamiltonian: {bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1, sites: "h[0] Sz0"}
initial_state: {product: neel}
observables: {imbalance: "mean((-1)^x[0] Z0)"}
tau: 0:100:5
width: 1e-6
