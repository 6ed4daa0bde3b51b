# A brickwork circuit on 40 qubits, which is the XXZ chain in steps. Each tau is one more pass through its two layers.
# The key circuit may also name an OpenQASM file.
initial_state: {product: "01"}
observables: [Z20, Z19 Z20]
tau: 1:8:1
width: 1e-3
circuit: |
  OPENQASM 3.0;
  include "stdgates.inc";
  gate hop a, b { cx a, b; crx(pi/4) b, a; rz(pi/8) b; cx a, b; }
  qubit[40] q;
  hop q[0], q[1]; hop q[2], q[3]; hop q[4], q[5]; hop q[6], q[7]; hop q[8], q[9];
  hop q[10], q[11]; hop q[12], q[13]; hop q[14], q[15]; hop q[16], q[17]; hop q[18], q[19];
  hop q[20], q[21]; hop q[22], q[23]; hop q[24], q[25]; hop q[26], q[27]; hop q[28], q[29];
  hop q[30], q[31]; hop q[32], q[33]; hop q[34], q[35]; hop q[36], q[37]; hop q[38], q[39];

  hop q[1], q[2]; hop q[3], q[4]; hop q[5], q[6]; hop q[7], q[8]; hop q[9], q[10];
  hop q[11], q[12]; hop q[13], q[14]; hop q[15], q[16]; hop q[17], q[18]; hop q[19], q[20];
  hop q[21], q[22]; hop q[23], q[24]; hop q[25], q[26]; hop q[27], q[28]; hop q[29], q[30];
  hop q[31], q[32]; hop q[33], q[34]; hop q[35], q[36]; hop q[37], q[38];
