"""Where `LabelledRow` was before 0.3.0, for the unsent points in older pickles."""

from hvarchive.archive.inputs.frames import LabelledRow as LabelledRow
