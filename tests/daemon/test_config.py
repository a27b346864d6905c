import re
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from hvarchive import InputError
from hvarchive.archive.settings import Settings
from hvarchive.daemon.config import Config, read_config_file
from hvarchive.daemon.server import limits_for
from hvarchive.protocol.limits import Limits
from hvarchive.store.folder import open_store
from tests.support.daemon import Daemon

EXAMPLE = Path(__file__).parents[2] / "config" / "hvarchive.toml"


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "study.toml"
    path.write_bytes(text.encode(encoding))
    return Config.from_tables(read_config_file(path))


def test_the_example_is_valid_and_shows_every_setting_with_the_real_limits():
    assert Config.from_tables(read_config_file(EXAMPLE)).bind == "tcp://127.0.0.1:5755"
    tables = tomllib.loads(re.sub(r"(?m)^# (\w+ = |\[\w)", r"\1", EXAMPLE.read_text()))
    assert Config.from_tables(tables).limits == Limits()
    assert tables["limits"].keys() == set(Limits.__slots__)
    assert tables["archive"].keys() == Settings().to_plain().keys() - {"exact"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = '[daemon]\r\ndata_dir = "d"\r\n[archives.wing]\r\nnames = ["coût", "masse"]\r\n'
    config = load(tmp_path, text, encoding)
    assert config.archives == {"wing": {"names": ["coût", "masse"]}}
    assert config.data_dir == tmp_path / "d"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[deamon]", "Did you mean 'daemon'"),
        ("capacity = 3", "under [archive]"),
        ("[daemon]\ndata-dir = 'x'", "Did you mean 'data_dir'"),
        ("[daemon]\nbind = 5755", "bind in [daemon] must be an endpoint"),
        ("[daemon]\nbind = 'tcp://0.0.0.0:5755'", "--insecure"),
        ("[daemon]\npublish = 'tcp://*:5756'", "--insecure"),
        ("[daemon]\npull = 'tcp://[::]:5757'", "--insecure"),
        ("[daemon]\npull = 'tcp://127.0.0.1:5756'", "of their own"),
        ("[daemon]\nhttp = 'yes'", "http must be HOST:PORT"),
        ("[daemon]\nlog_format = 'xml'", "text or json"),
        ("[archive]\ncapacty = 3", "'capacty'"),
        ("[archive]\ncapacity = 0", "capacity must be"),
        ("[archive]\nexact = true", "stores doubles"),
        ("[archive]\nreference = [1, 1]\nnames = ['a']", "disagree"),
        ("[archives]\ncapacity = 3", "[archives.NAME]"),
        ("[archives.'a/b']", "cannot name an archive"),
        ("[limits]\nframe_bytes = 1000", "frame_bytes must be at least"),
        ("[limits]\nclients = 1.5", "clients must be a whole number"),
        ("[archive]\n\nmin_gain = 0,5", "line 3"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(tmp_path, text, words):
    with pytest.raises(InputError, match=re.escape(words)):
        load(tmp_path, text)


def test_keys_allow_any_address_and_are_found_from_the_file(tmp_path):
    config = load(tmp_path, "[daemon]\nbind = 'tcp://*:7000'\nkeys = 'k'\nhttp_token = 'sesame'")
    assert (config.keys, config.http_token) == (tmp_path / "k", "sesame")
    assert "sesame" not in repr(config)


def test_only_a_dashboard_that_was_asked_for_is_required(tmp_path):
    assert not load(tmp_path, "").is_http_required
    assert load(tmp_path, "[daemon]\nhttp = '127.0.0.1:8755'").is_http_required


def test_insecure_allows_any_address(tmp_path):
    config = load(tmp_path, "[daemon]\nbind = 'tcp://0.0.0.0:7000'\ninsecure = true\nhttp = false")
    assert (config.publish, config.http) == ("tcp://0.0.0.0:7001", None)


@pytest.mark.parametrize(
    ("usual", "is_given", "expected"), [(1, False, 4), (1, True, 1), (4, False, 4), (8, False, 8)]
)
def test_a_start_without_a_size_leaves_room_for_the_stored_log(tmp_path, usual, is_given, expected):
    with Daemon(tmp_path) as daemon, daemon.client() as client:
        client.push([[row, row] for row in range(30)], [bytes(100_000)] * 30)
    tables = {"daemon": {"data_dir": str(daemon.data_dir)}, "limits": {"log_bytes": f"{usual}MiB"}}
    config = replace(Config.from_tables(tables), is_log_size_given=is_given)
    with open_store(config.data_dir) as store:
        assert limits_for(config, store).log_bytes == expected * 2**20
