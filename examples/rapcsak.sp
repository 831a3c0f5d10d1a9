# Rapcsák's test problem of 1976. The optimum is 2.9618288, at (1.997577, 0.964252).
# The paper prints 2.934 at (1.984, 0.95), but that point has probability 0.77716, not 0.8.

param p = 0.8

var x1 >= 0
var x2 >= 0
random beta ~ normal(mean = [0, 0], cov = [[1, 0.2], [0.2, 1]])

minimize x1 + x2

reliability: P(beta[1] <= 3*x1 + x2 - 6,
               beta[2] <= x1 + 8*x2 - 8) >= p
x1 + 4*x2 >= 4
3*x1 + x2 >= 3
