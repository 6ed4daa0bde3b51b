# Sixteen cycles of a kicked Ising model on 51 qubits of a heavy-hex device.
circuit: floquet_51.qasm
observables: {magnetization: mean(Z0)}
