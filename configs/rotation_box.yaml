# A rotation box, for dnpo solve: how much turning a spin J by theta can change an outcome. At most sin(J theta).
parameters: {J: 1/2, theta: 1}
operators:
  S: {kind: hermitian, norm: J}      # the spin along the axis of rotation
  M: projector                       # the outcome +
  U: {kind: unitary, derivative: -i theta S U, initial: 1}
commute: [[S, U]]
maximize: M - dag(U(1)) M U(1)
hierarchy: {level: 3}
