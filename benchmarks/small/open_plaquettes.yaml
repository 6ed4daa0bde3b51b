lattice: {type: square, size: [6, 4]}
initial_state:
  ground_state_of: {bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}
  sector: {sum(Sz0): 0}
observables: [Sz0_0 Sz5_3]
tau: 0
