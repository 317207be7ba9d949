/* The settings of a filter that tracks the capacity. */
//! setting capacity_sigma | 0.1 | 0 | 1 | 1 | How far the model's capacity may be off, as a share of it
//! setting capacity_walk | 0.003 | 0 | 1 | 1/sqrt(cycle) | Random walk of the capacity, per full swing of the SOC
