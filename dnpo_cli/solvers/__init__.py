"""The `Sdp` type and the ways to solve it. Knows no physics."""
