# A detuning ramp prepares the alternating order of 11 Rydberg atoms. Lengths are in um, times in us, rates in rad/us.
parameters:
  a: 6.1
  C6: 2 pi 862690
  times: [0, 0.3, 2.7, 3]
  Omega: [0, 2 pi 2.5, 2 pi 2.5, 0]
  Delta: [-2 pi 6, -2 pi 6, 2 pi 6, 2 pi 6]
lattice: {type: chain, size: 11}
hamiltonian:
  sites: interp(t, times, Omega)/2 X0 - interp(t, times, Delta) E(1,1)[0]
  pairs: C6/(a r)^6 E(1,1)[0] E(1,1)[1]
initial_state: {product: 0}
profile: E(1,1)[0]
tau: 0:3:0.1
method: cluster
width: 1e-4
