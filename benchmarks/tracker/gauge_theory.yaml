# Five steps of an SU(2) gauge theory on 120 qubits, from its vacuum.
circuit: su2_step.qasm
initial_state: {product: "01"}
observables: [Z60]
tau: 1:5:1
