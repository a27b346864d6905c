"""The page's files, and the plotly.js that the plotly package ships."""

import base64
import hashlib
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from hvarchive.errors import MissingExtraError

STATIC = Path(__file__).with_name("static")


def plotly_path() -> Path:
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise MissingExtraError("dashboard")
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"


@cache
def page_html() -> str:
    # plotly.js adds inline style sheets for its maps, unless it finds their ids taken.
    script = plotly_path().read_text(encoding="utf-8")
    ids = re.findall(r'getElementById\("([0-9a-f]{64})"\)', script)
    taken = "".join(f'<template id="{name}"></template>' for name in dict.fromkeys(ids))
    return static_text("index.html").replace("<!-- taken ids -->", taken)


def static_text(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")


def content_policy(scripts: str, styles: str, *others: str) -> str:
    # plotly.js also makes an empty style element, and fills it rule by rule.
    rules = (f"script-src {scripts}", f"style-src {styles} {hash_source('')}", *others)
    return "; ".join(("default-src 'none'", "base-uri 'none'", *rules))


def hash_source(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
