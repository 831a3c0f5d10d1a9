# The cheapest feed whose protein is high enough, when each ingredient's content varies.
# Van de Panne and Popp (1963), with the data of Hock and Schittkowski (1981), problem 73.
var share[4] >= 0
random protein ~ normal(mean = [12, 11.9, 41.8, 52.1], sd = sqrt([0.28, 0.19, 20.5, 0.62]))

minimize [24.55, 26.75, 39, 40.5]'*share

whole: sum(share) == 1
fat: [2.3, 5.6, 11.1, 1.3]'*share >= 5
enough: P(protein'*share >= 21) >= 0.95
