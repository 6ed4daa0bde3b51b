"""An observable as a tensor train under jumps: what the engine and the checker share. Each has its own sweeps."""
