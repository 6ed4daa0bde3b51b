# The CHSH inequality, for dnpo solve: quantum theory reaches 2 sqrt(2).
operators: {A0: involution, A1: involution, B0: involution, B1: involution}
commute: [[A0, B0], [A0, B1], [A1, B0], [A1, B1]]
maximize: A0 B0 + A0 B1 + A1 B0 - A1 B1
hierarchy: {level: 1}
