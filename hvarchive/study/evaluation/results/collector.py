"""All the results of one evaluation, from streams and files of any size."""

import codecs
import json
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from hvarchive.study.evaluation.job import (
    STDERR_FILE,
    STDOUT_FILE,
    Design,
    EvaluationError,
    Evaluator,
)
from hvarchive.study.evaluation.results.numbers import Reading, bounded, checked
from hvarchive.study.evaluation.results.places import Place, place_of
from hvarchive.study.evaluation.results.report import Report

# Text is read in pieces that overlap. A match or an object that fits in the overlap is never cut.
STREAM_PIECE_BYTES, FILE_PIECE_BYTES, OVERLAP_CHARACTERS = 2**21, 2**24, 2**19

_COLOUR = re.compile(r"\x1b\[[\d;]{0,20}m")


class _Text:
    """One file or stream, which its `readers` get in pieces of whole lines."""

    def __init__(self) -> None:
        self.readers: list[Place | Report] = []
        self._decoder = codecs.getincrementaldecoder("utf-8-sig")("replace")
        self._waiting, self._seen, self._unfinished = bytearray(), "", ""

    def feed(self, chunk: bytes) -> None:
        if self.readers:
            self._waiting += chunk
            if len(self._waiting) >= STREAM_PIECE_BYTES:
                self.pass_on(is_last=False)

    def read_file(self, path: Path) -> None:
        with path.open("rb") as file:
            encoding = json.detect_encoding(file.peek(4)[:4])
            self._decoder = codecs.getincrementaldecoder(encoding)("replace")
            while chunk := file.read(FILE_PIECE_BYTES):
                self._waiting += chunk
                self.pass_on(is_last=not file.peek(1))

    def pass_on(self, is_last: bool) -> None:
        new = self._unfinished + self._decoder.decode(self._waiting, is_last)
        self._waiting.clear()
        end = len(new) if is_last else new.rfind("\n") + 1 or new.rfind(" ") + 1 or len(new)
        new, self._unfinished = new[:end], new[end:]
        text = self._seen + _COLOUR.sub("", new.replace("\r\n", "\n").replace("\r", "\n"))
        for reader in self.readers:
            reader.read(text, len(self._seen))
        cut = max(0, len(text) - OVERLAP_CHARACTERS)
        self._seen = text[cut and (text.find("\n", cut - 1) + 1 or cut) :]


class Collector:
    """`stdout` and `stderr` are fed while the simulator runs, since their logs are cut short."""

    def __init__(self, evaluator: Evaluator, design: Design) -> None:
        self._evaluator, self._design = evaluator, design
        self._texts = defaultdict[str, _Text](_Text)
        self.stdout, self.stderr = self._texts[STDOUT_FILE], self._texts[STDERR_FILE]
        self._places = {name: place_of(entry) for name, entry in evaluator.places.items()}
        for name, place in self._places.items():
            self._texts[evaluator.places[name]["file"]].readers.append(place)
        self._reported = [name for name in evaluator.wanted if name not in self._places]
        self._report = Report(self._reported, design, is_log=evaluator.results is None)
        self._report_file = str(Path(evaluator.results or STDOUT_FILE))
        if evaluator.command is not None:
            self._texts[self._report_file].readers.append(self._report)

    def values(self, folder: Path, returned: Mapping[str, Reading]) -> dict[str, float]:
        """Read the files, and return every number. `returned` has those of a function."""
        for name, text in self._texts.items():
            if text in (self.stdout, self.stderr):
                text.pass_on(is_last=True)
            elif (folder / name).is_file():
                text.read_file(folder / name)
            elif name == self._report_file and self._reported:
                raise EvaluationError(f"the command wrote no results file {name}")
            else:
                for place in (reader for reader in text.readers if isinstance(reader, Place)):
                    place.reading = f"is missing, since the simulator wrote no file {name}"
        readings = {name: place.reading for name, place in self._places.items()}
        for name, reading in (returned or self._report.readings()).items():
            if name not in self._design:
                readings.setdefault(name, reading)
        if (
            self._evaluator.command
            and self._reported
            and readings.keys().isdisjoint(self._reported)
        ):
            example = json.dumps(dict.fromkeys(self._reported, 1.5), ensure_ascii=False)
            raise EvaluationError(
                f"the results lack {', '.join(self._reported)}. They need a JSON object such as "
                f"{example}, lines such as {self._reported[0]} = 1.5, or entries in [results]"
            )
        return checked(bounded(readings, self._evaluator.wanted), self._evaluator.wanted)
