# Twelve plants build capacity for thirty markets, and then ship, or pay for what is short.
# The data are generated.

param distance = [[1 + abs(2.5*i - j)/3 + (i*j)^0.5/10 for j in 1..30] for i in 1..12]
var capacity[12] >= 0
recourse shipped[12, 30] >= 0
recourse short[30] >= 0
random demand ~ gamma(shape = 4, rate = 0.2 + (1..30)/100, corr = 0.3)
minimize (4 + (1..12)/6)'*capacity + E(sum(distance .* shipped) + 25*sum(short))
shipped*ones(30) <= capacity
shipped'*ones(12) + short >= demand
