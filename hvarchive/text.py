"""Making other people's text safe to show."""


def printable(text: str) -> str:
    """Spell out control characters, so that text cannot start a line or steer a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
