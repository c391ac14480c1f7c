"""This private package holds quantum models and their exact solutions. It knows nothing of masses or springs.

- `model` holds a quantum system and its initial state. Its time-dependent numbers are the `signals`, and
  each signal wraps one of the kinds of function in `functions`.
- `checks`, helped by `levels`, turns a user's input into the matrices and states of a model. `soundness`
  checks what only the sum of several terms can show.
- `exact` solves a model, so that the mechanical machine can be judged. It takes its equation from
  `liouvillian`, and the two-level solution from `closed_forms`.
- `states` computes populations, expectation values and distances for a series of states.
- `basis` holds the Gell-Mann matrices, which turn a density matrix into real components.
"""
