import bz2
import contextlib
import csv
import gzip
import io
import json
import lzma
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hvarchive import InputError
from hvarchive.files import sources
from hvarchive.files.reader import read_chunks
from tests.support.point_files import read_all, save


@pytest.mark.parametrize("compress", [gzip.compress, lzma.compress, bz2.compress])
def test_compression_is_known_by_content_and_damage_is_refused(read, compress):
    data = compress(b"1 2\n3 4\n")
    assert read(data).points == [[1, 2], [3, 4]]
    with pytest.raises(InputError, match="damaged or cut short"):
        read(data[:-6])


def test_what_cannot_be_read_is_named(read, tmp_path):
    with pytest.raises(InputError, match="xlsx"):
        read(b"PK\x03\x04 and so on")
    with pytest.raises(InputError, match=r"cannot read .*: Is a directory"):
        read_all(tmp_path)


def test_later_files_follow_the_first_by_name(tmp_path):
    first = save(tmp_path, "a,b\n1,2\n", "first")
    swapped = read_all(first, save(tmp_path, "B,extra,A\n4,0.5,3\n"))
    assert swapped.points == [[1, 2], [3, 4]]
    assert "taking a, c for a, b" in read_all(first, save(tmp_path, "a,c\n3,4\n")).notes
    with pytest.raises(InputError, match="c, a, which seems another order"):
        read_all(first, save(tmp_path, "c,a\n3,4\n"))
    with pytest.raises(InputError, match="expected 2 objectives, but found 3"):
        read_all(first, save(tmp_path, "1 2 3\n"))


@pytest.mark.parametrize(
    "text",
    [
        "1.5 2.5\n" * 9000,
        "a,b,c\n" + '1,2,"x\ny"\n' * 9000,
        "[1, 2]\n" * 9000,
        str([[1, 2]] * 30000),
    ],
    ids=["plain", "csv", "jsonl", "json"],
)
def test_rows_come_before_the_file_is_read_through(tmp_path, monkeypatch, text):
    monkeypatch.setattr(sources, "BLOCK_BYTES", 1000)
    sizes = []
    next(read_chunks([save(tmp_path, text)], advance=sizes.append))
    assert 0 < sum(sizes) < len(text) / 4


numbers = st.floats(allow_nan=False, allow_infinity=False)
labels = st.text('xy ,;"\n#\u00e9', max_size=5).map(lambda text: f"x{text}y")


@settings(max_examples=150)
@given(
    rows=st.lists(st.tuples(labels, numbers, numbers), min_size=1, max_size=6),
    delimiter=st.sampled_from(",;\t"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "A title\n\n", "# Exported: today\n"]),
    block_bytes=st.sampled_from([3, 50, 1 << 20]),
)
def test_any_saved_table_reads_back(
    tmp_path, rows, delimiter, line_end, encoding, quoting, title, block_bytes
):
    mark = "," if delimiter == ";" else "."
    text = io.StringIO(title)
    text.seek(0, io.SEEK_END)
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerow(["name", "a", "b"])
    writer.writerows([name, *(repr(v).replace(".", mark) for v in point)] for name, *point in rows)
    data = text.getvalue().replace("\n", line_end).encode(encoding)
    with patch.object(sources, "BLOCK_BYTES", block_bytes):
        found = read_all(save(tmp_path, data))
    assert found.points == [point for _, *point in rows]
    assert found.payloads == [{"name": name} for name, *_ in rows]


@given(
    sets=st.lists(st.lists(st.lists(numbers, min_size=2, max_size=2), min_size=1), min_size=1),
    gap=st.sampled_from(["\n\n", "\n# next\n", "\n \n\n#\n", "json"]),
    block_bytes=st.integers(1, 60),
)
def test_sets_survive_any_block_size(tmp_path, sets, gap, block_bytes):
    text = gap.join("\n".join(f"{x!r} {y!r}" for x, y in points) for points in sets)
    with patch.object(sources, "BLOCK_BYTES", block_bytes):
        found = read_all(save(tmp_path, json.dumps(sets, indent=1) if gap == "json" else text))
    assert found.points == [point for points in sets for point in points]
    assert found.sets == list(map(len, sets))


TOKENS = [*'01,;.\t \n\n\r"#[]{}:-', "1.5", "a", "nan", "id", "contribution", '"a":', "sep="]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(TOKENS), max_size=25).map("".join))
def test_garbage_is_refused_or_read_alike_in_any_block_size(tmp_path, text):
    results = [None, None]
    for index, block_bytes in enumerate([2, 1 << 20]):
        with patch.object(sources, "BLOCK_BYTES", block_bytes), contextlib.suppress(InputError):
            results[index] = repr(read_all(save(tmp_path, text)))
    assert results[0] == results[1]
