# The PXP model on a torus.
lattice: {type: square, size: 6, boundary: periodic}
hamiltonian: {translates: X1_1 (1 - Z0_1) (1 - Z2_1) (1 - Z1_0) (1 - Z1_2) / 16}
initial_state: {product: neel}
observables: [Z0_0]
tau: 1:4:1
