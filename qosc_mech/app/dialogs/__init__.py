"""This package holds the dialogs that open over the main view, one at a time.

`base` holds what they share. `editor` edits the model as text, and `modes` mixes its eigenstates. `files`
chooses a file, and `gallery` a bundled scene. `menu` and `question` offer a few choices, and `keys` helps.
"""
