import json

from experiments import reading


def test_the_quick_run_times_each_file_and_stream(tmp_path):
    reading.main(["--quick", "--output", str(tmp_path)])
    files, streams = json.loads((tmp_path / "reading/results.json").read_text())["data"]
    assert [len(row) for row in files] == [4] * 5 and [len(row) for row in streams] == [3] * 3
