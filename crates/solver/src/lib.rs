//! Feasible directions and SUMT over any function with a gradient
