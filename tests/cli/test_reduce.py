import pytest

from hvarchive import InputError
from tests.support.point_files import invoke, read_all, save

LOG = "name,cost,yield\na,1,1\nb,nan,9\nc,2,3\nd,3,2\n=e,4,7\n"
FLAGS = ["-k", "2", "--maximize", "yield"]


def test_the_front_goes_to_standard_output_and_the_report_beside_it():
    result = invoke("reduce", *FLAGS, "-r", "5 0", input=LOG)
    assert result.stdout == "id,cost,yield,contribution,name\n2,2.0,3.0,6.0,c\n4,4.0,7.0,4.0,'=e\n"
    assert "kept         2 of 5 points\nhypervolume  13.0\nreference    5.0 0.0\n" in result.stderr
    assert "The first is in standard input, line 3" in result.stderr


def test_a_derived_reference_is_reported_and_gives_the_same_volume_again(tmp_path):
    output = tmp_path / "front.jsonl"
    report = invoke("reduce", *FLAGS, save(tmp_path, LOG), "-o", output).stdout
    assert "reference    7.0 -5.0 (derived from the front)" in report
    volume = invoke("hv", "--maximize", "yield", "-r", "7 -5", output).stdout
    assert f"hypervolume  {volume}" in report


def test_a_format_that_drops_the_other_columns_says_so():
    assert "no room" in invoke("reduce", *FLAGS, "--format", "plain", input=LOG).stderr


def test_a_local_cluster(tmp_path):
    output = tmp_path / "front.csv"
    flags = [*FLAGS, "-r", "5 0", "--scheduler", "local:1", "-o", output]
    report = invoke("reduce", *flags, input=LOG).stdout
    assert read_all(output).payloads == [{"name": "c"}, {"name": "=e"}]
    assert "whole front  3 points with hypervolume 14.0, of which 92.8571% is kept" in report


@pytest.mark.parametrize(
    ("text", "complaint"), [("1 nan\n", "1 have NaN"), ("1 2\n3\n", "line 2"), ("", "of 0 points")]
)
def test_a_failure_leaves_the_output_alone(tmp_path, text, complaint):
    output = save(tmp_path, "old", "front.csv")
    with pytest.raises(InputError, match=complaint):
        invoke("reduce", "-k", "2", "-o", output, input=text)
    assert output.read_text() == "old"
