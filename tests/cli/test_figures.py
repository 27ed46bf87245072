import dataclasses

from gnuradio.lora_lab import progress
from gnuradio.lora_lab.cli import figures
from gnuradio.lora_lab.figures import QUICK


def test_figures_for_print_come_in_each_format_with_progress(lora_lab_cli, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "QUICK", dataclasses.replace(QUICK, step_db=30, max_samples=1))
    monkeypatch.setattr(progress, "QUIET_S", 0)
    result = lora_lab_cli(
        "figures", "out", "--only", "ser_awgn", "--image-format", "PDF,svg", "--style", "column"
    )
    assert result.stdout.split() == [f"out/ser_awgn.{ending}" for ending in ("csv", "pdf", "svg")]
    assert "1 of 18 curves" in result.stderr
    assert (tmp_path / "out/ser_awgn.pdf").read_bytes().startswith(b"%PDF")
    picture = (tmp_path / "out/ser_awgn.svg").read_text()
    assert 'width="252pt"' in picture and "SF12" in picture and "Noise alone" not in picture


def test_an_unknown_image_format_is_refused_before_any_work(lora_lab_cli, tmp_path):
    result = lora_lab_cli("figures", "out", "--image-format", "jpg")
    assert result.returncode == 2 and "--image-format" in result.stderr and not (tmp_path / "out").exists()
