# A Heisenberg chain with strong disorder.
lattice: {type: chain, size: 40}
hamiltonian:
  bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1
  terms: >
    0.14 Sz0 + 5.41 Sz1 - 4.27 Sz2 + 5.38 Sz3 - 2.26 Sz4 - 0.92 Sz5 + 3.93 Sz6 - 1.09 Sz7
    + 0.6 Sz8 - 5.67 Sz9 + 3.04 Sz10 + 0.46 Sz11 - 2.04 Sz12 + 3.46 Sz13 - 2.36 Sz14 - 0.56 Sz15
    - 4.39 Sz16 - 1.16 Sz17 - 3.56 Sz18 - 2.85 Sz19 + 3.0 Sz20 - 2.64 Sz21 - 0.18 Sz22 + 5.77 Sz23
    + 5.54 Sz24 + 2.7 Sz25 + 0.49 Sz26 - 2.68 Sz27 - 4.07 Sz28 + 5.64 Sz29 + 0.19 Sz30 - 4.61 Sz31
    + 1.48 Sz32 + 3.32 Sz33 + 1.36 Sz34 + 5.01 Sz35 - 5.52 Sz36 + 0.34 Sz37 - 0.49 Sz38 - 5.25 Sz39
initial_state: {product: neel}
observables: [Z20]
tau: 10
