# The paper's problem P2, for dnpo solve: the least <exp(Y0 Y1 + Y1 Y0)> for projectors, which is exp(-1/4).
operators:
  Y0: projector
  Y1: projector
  X: {kind: hermitian, derivative: (Y0 Y1 + Y1 Y0) X, initial: 1}
constraints:
  - X >= 0
  - X <= exp(2)
  - X(1) >= 0
  - X(1) <= exp(2)
minimize: X(1)
hierarchy: {level: 3}
