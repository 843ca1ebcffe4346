"""The paper's Algorithm 1: bisection over a relaxation, then Gaussian randomization."""
