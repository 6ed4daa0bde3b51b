# The transverse-field Ising model on a 4x4 torus: 303 rows from one evolution.
lattice: {type: square, size: 4, boundary: periodic}
hamiltonian: {bonds: -Z0 Z1, sites: -3.04438 X0}
initial_state: {product: +x}
observables: {x: X0_0, xx: X0_0 X0_1, zz: Z0_0 Z0_1}
tau: 0:1:0.01
width: 1e-6
