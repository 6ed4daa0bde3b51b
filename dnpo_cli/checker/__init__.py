"""Re-checks proof files. It trusts `algebra`, `model`, FLINT and IEEE arithmetic, and uses no engine and no solver.

Start reading at `claims`.
"""
