lattice: {type: square, size: 4, boundary: periodic}
initial_state:
  ground_state_of:
    bonds: X0 X1 + Y0 Y1 + Z0 Z1
    translates: ["0.5 (X0_0 X1_1 + Y0_0 Y1_1 + Z0_0 Z1_1)", "0.5 (X1_0 X0_1 + Y1_0 Y0_1 + Z1_0 Z0_1)"]
observables: {energy: sum(X0 X1 + Y0 Y1 + Z0 Z1) + 0.5 sum(X0_0 X1_1 + Y0_0 Y1_1 + Z0_0 Z1_1) + 0.5 sum(X1_0 X0_1 + Y1_0 Y0_1 + Z1_0 Z0_1)}
tau: 0
