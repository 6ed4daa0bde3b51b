# The infinite kagome Heisenberg antiferromagnet, from two spins up and one down on each triangle.
lattice: {type: kagome, size: infinite}
hamiltonian: {bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}
initial_state: {product: [[[up, up, down]]]}
observables: {down_spin: Sz0_0_2}
tau: 0:0.25:0.025
width: 1e-2
