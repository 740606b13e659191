"""Suspension control with a preview of the road, after Ni et al. (2020). Equation numbers are theirs."""
