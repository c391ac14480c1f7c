"""This private package is the interactive window that `qosc-mech show` opens.

The modules fit together as follows, from the top down:

- `window` runs the frame loop and routes each event. `actions` lists all that a key or a button can do,
  some of it in `view_actions`.
- `workspace` holds what the actions work on: the window, the main view, the open dialog and any export.
- `screen`, `sidebar`, `sliders` and `playback_bar` lay out the main view, `dialogs` open over it, and
  `notices` float on top. They are made of `widgets` (with `text_field` and `widget_theme`), and take help
  from `tooltips` and `explanations`.
- `diagram` is the level diagram, in which `modelling` starts a new model. After an edit there or in the
  text, `suiting` picks the machine. `expressions` rewrites formulas for both.
- `quiz` holds a lesson's question. `scans` (with `scan_menus`), `measuring` and `kept_run` supply the Scan
  panel, the Measure panel and the run to compare with.
- `panel_input` turns clicks and drags in the panels into changes, with the help of `edits`.
- `session` holds the scene on show (an `undo_state`), its `change_queue` and its `history`. It draws
  nothing. `timelines` builds the run that it plays, and `player` is its clock.
- `jobs` runs work on threads, between the frames, and `garbage` keeps the frames smooth meanwhile. Changes
  are built there, and then `staged_panels` paints them a little in each frame. Longer work, such as scans,
  `exports` and the `background_assessment`, is passed on to `workers`, each of which is a `worker_process`.
- `rescue` saves the scene after an unexpected fault.
"""

import qosc_mech.render  # noqa: F401  # checks pygame, and silences it, before anything else imports it
