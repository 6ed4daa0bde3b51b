# A domain wall melts on the infinite XX chain. The first down spin has <Z0> = -J_0(tau)^2.
lattice: {type: chain, size: infinite}
hamiltonian: {bonds: Sx0 Sx1 + Sy0 Sy1}
initial_state: {product: {left: up, right: down}}
profile: {term: Z0, from: -12, to: 11}
tau: 0:8:0.5
method: mps
width: 1e-2
