"""From aligned corrections and unlabelled text to new counts.

`inference` chooses each correction's states, `styles` and `new_states` add states,
`weighting` counts the corrections, and `fitting` repeats that until they come out right.
Every matrix of transitions is `[S + 1, S + 1]`, laid out as `Counts.transition_matrix`, so the
state -1 stands for BEGIN and for END.
"""
