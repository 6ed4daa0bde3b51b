# An operator echo on 49 qubits of a heavy-hex device.
circuit: echo_49.qasm
initial_state: {product: mixed}
correlators: {echo: (Z52 Z59 Z72)(t) (Z52 Z59 Z72)(0)}
