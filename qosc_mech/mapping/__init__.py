"""This private package maps a quantum model to masses and parts, and reads their motion as quantum states.

`request` says what is asked for, `mapping` defines the answer, and `mapped_model` chooses between the two
ways to give it:

- `flow_mapping` takes three steps. One of the `pictures` rewrites the model as a real first-order equation
  (a `flow`), one of the `forms` turns that into Newton's law, and `splitting` finds the springs, dashpots
  and other parts that supply the law.
- `carrier` gives each level a mass that swings near a common frequency, and needs only springs and
  dampers. Its chain of masses in a row comes from the `lanczos` recursion.

Both use `coordinates` and `reduction` to settle which components become oscillators, and `stability` to find
growing modes. For a time-dependent model, `waveforms` fits each amplitude with polynomial pieces, and
`drives` makes from those the programme, which is the rule for changing the parts over time.
"""
