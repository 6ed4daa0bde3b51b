"""Re-checks a proof file in exact and ball arithmetic.

It trusts `algebra`, `model` and FLINT. It uses no relaxation, no solver and no
floating-point result. Start reading at `claims`.
"""
