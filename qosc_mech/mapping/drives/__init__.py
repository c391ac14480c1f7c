"""Turn a time-dependent model into a programme, which is the rule for changing the parts over time.

`channels` writes the time dependence as fixed operators with real weights, and `quadratic_law` gives the
parts for any values of those weights. `programmes` joins them into one of two kinds of programme:

- A kicked programme holds the parts constant over short segments (`schedule`). Its steps begin as a coarse
  `mesh`, and `refinement` cuts them until the run meets its tolerance.
- A smooth programme varies the parts continuously, over the steps that `smooth_steps` chooses.

The carrier picture has its own law, and uses only `channels` and `smooth_steps`.
"""
