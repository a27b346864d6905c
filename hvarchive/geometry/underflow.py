"""Explaining a hypervolume that is zero only because a double cannot hold it."""


def underflow_note(hypervolume: float, has_point_inside: bool) -> str | None:
    """A point that strictly beats the reference has some volume, so a zero must be underflow."""
    if hypervolume or not has_point_inside:
        return None
    return (
        "the hypervolume is too small for a double, whose least value is 5e-324, so it underflows "
        "to zero and so does each point's contribution. Give the objectives in units that make "
        "their distances from the reference about 1."
    )
