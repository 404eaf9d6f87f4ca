"""What the paper's five modules rest on: preparation, time-space algebra, CCA, and tests against chance."""
