"""`hmmkit.HMM`: a discrete hidden Markov model that is given as matrices."""
