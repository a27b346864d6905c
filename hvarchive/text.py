"""Text for people to read, and making other people's text safe to show."""


def printable(text: str) -> str:
    """Spell out control characters, so that text cannot start a line or steer a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def duration_text(seconds: float) -> str:
    """Round a time to what a person wants to know.

    >>> duration_text(42.2), duration_text(3000), duration_text(12_000)
    ('42 s', '50 min', '3.3 h')
    """
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def design_text(design: dict[str, object]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in design.items())
