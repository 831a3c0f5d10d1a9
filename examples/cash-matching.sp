# Buy the cheapest bonds whose income covers five years of uncertain payments. The data is invented.
param price = [99, 102, 97]
param income = [[104, 5, 3], [0, 5, 3], [0, 105, 3], [0, 0, 3], [0, 0, 103]]

var bonds[3] >= 0
random payment ~ normal(mean = [900, 400, 1100, 300, 1200], sd = [40, 50, 90, 60, 150])

minimize price'*bonds

solvent: P(cumsum(payment) <= cumsum(income*bonds)) >= 0.95
