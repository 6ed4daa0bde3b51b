# The Bell inequality I3322, for dnpo solve. Local theories reach 0, and qubits 0.25.
operators: {A0: projector, A1: projector, A2: projector, B0: projector, B1: projector, B2: projector}
commute: [[[A0, A1, A2], [B0, B1, B2]]]
maximize: (A0 + A1 + A2) B0 + (A0 + A1 - A2) B1 + (A0 - A1) B2 - A0 - 2 B0 - B1
hierarchy: {level: 1+AB}
