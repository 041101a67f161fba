import json

from experiments import triage


def test_the_quick_run_times_the_report_and_replays_nights(tmp_path, data_folder):
    triage.main(["--quick", "--output", str(tmp_path)])
    data = json.loads((tmp_path / "triage/results.json").read_text())["data"]
    assert len(data["speed"]) == 2 and all(row[2] > 0 for row in data["known"])
    assert "ec2_cpu_utilization_825cc2" in (tmp_path / "triage/changes.html").read_text("utf-8")
