"""Making an evaluation's folder, with all that the simulator is given."""

import json
import shutil
from pathlib import Path

from hvarchive.study.evaluation import placeholders
from hvarchive.study.evaluation.job import DESIGN_FILE, Design, Evaluator


def filled(text: str, evaluator: Evaluator, design: Design) -> str:
    values = design | {placeholders.STUDY_FOLDER: evaluator.study_folder}
    return placeholders.fill(text, values, evaluator.fills_loosely)


def prepare(folder: Path, evaluator: Evaluator, design: Design) -> None:
    folder.mkdir(exist_ok=True)
    (folder / DESIGN_FILE).write_text(json.dumps(design) + "\n")
    for name, source in evaluator.copies.items():
        if Path(source).is_dir():
            (folder / name).mkdir()
        else:
            shutil.copy2(source, folder / name)
    for name, template in evaluator.templates.items():
        text = filled(template, evaluator, design)
        (folder / name).write_bytes(text.encode(errors="surrogateescape"))
    for script in (folder / name for name in evaluator.scripts):
        script.chmod(script.stat().st_mode | 0o100)
    for name, target in evaluator.links.items():
        (folder / name).symlink_to(target)
