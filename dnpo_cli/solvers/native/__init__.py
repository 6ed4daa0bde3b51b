"""A primal-dual interior-point solver that uses the node structure of an `Sdp`."""
