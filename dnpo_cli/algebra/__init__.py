"""Words, polynomials, normal forms and the expression language. Knows no physical model."""
