# Retention basins on two tributaries, and one below their confluence that takes what spills over
# and the local inflow. The data is invented.
var basin[3] >= 0
random inflow ~ gamma(shape = [3, 4, 2], rate = [0.25, 0.5, 0.5], corr = 0.4)

minimize [4, 5, 7]'*basin

held: P(sum(max(inflow[1..2] - basin[1..2], 0)) + inflow[3] <= basin[3]) >= 0.95
