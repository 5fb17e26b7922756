from tests.support.commands import EXAMPLES, refusal, run_json


def test_the_examples_are_written_and_nothing_is_overwritten(tmp_path):
    (tmp_path / "paper.toml").write_text("mine")
    (tmp_path / "texas.toml").symlink_to(tmp_path / "elsewhere")
    result = run_json("zwind", "examples", tmp_path)
    assert result["kept"] == [str(tmp_path / "paper.toml"), str(tmp_path / "texas.toml")]
    assert str(tmp_path / "synthetic.toml") in result["files"]
    assert (tmp_path / "synthetic.toml").read_text() == (EXAMPLES / "synthetic.toml").read_text()
    assert (tmp_path / "paper.toml").read_text() == "mine"
    assert not (tmp_path / "elsewhere").exists()
    assert "not a folder" in refusal("zwind", "examples", tmp_path / "paper.toml")


def test_no_example_is_a_symlink():
    assert [path for path in EXAMPLES.glob("*.*") if path.is_symlink()] == []


def test_a_missing_data_file_says_where_to_get_it(tmp_path):
    run_json("zwind", "examples", tmp_path)
    message = refusal("zwind", "plan", tmp_path / "texas.toml")
    assert "ercot_2018_hourly_wind.csv: not found" in message
    assert "github.com/ayu5/Electricity-Load-Prediction" in message
