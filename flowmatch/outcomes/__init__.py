"""An outcome as a board sees it: its policy in plain words, its children counted, and what may be shown."""
