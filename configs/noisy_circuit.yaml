# A kicked Ising circuit on an infinite chain, whose qubits decay and dephase during each layer of entangling gates.
parameters: {kick: 0.6, angle: 0.6, decay: 0.1, dephasing: 0.05}
lattice: {type: chain, size: infinite}
schedule:
  repeat: true
  segments:
    - duration: 0.5
      hamiltonian: {sites: kick * X0}
    - duration: 0.5
      hamiltonian: {bonds: angle * Z0 Z1}
      jumps: {sites: [sqrt(2 decay) * Sm0, sqrt(dephasing) * Z0]}
initial_state: {product: up}
observables: [Z0]
tau: 1:6:1
width: 0.01
