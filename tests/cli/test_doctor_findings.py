"""What `doctor` says of drivers and accelerators, on a made-up file system."""

import sys

import pytest
from gnuradio.lora_lab.cli import doctor
from gnuradio.lora_lab.radio import installed

# Where Debian 12's packages and uhd_images_downloader put them.
DEBIAN_FILES = {
    "usr/lib/x86_64-linux-gnu/SoapySDR/modules0.8/librtlsdrSupport.so": "RTL-SDR, its Soapy module must",
    "usr/lib/x86_64-linux-gnu/SoapySDR/modules0.8/libHackRFSupport.so": "HackRF, its Soapy module must",
    "usr/share/uhd/images/usrp_b200_fw.hex": "USRP, UHD's images must",
    "rules.d/60-librtlsdr0.rules": "RTL-SDR, its udev rules must",
    "rules.d/60-libhackrf0.rules": "HackRF, its udev rules must",
    "rules.d/60-uhd-host.rules": "USRP, its udev rules must",
}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr(installed, "PREFIXES", [tmp_path / "usr"])
    monkeypatch.setattr(installed, "UDEV_FOLDERS", [tmp_path / "rules.d"])
    for variable in ("UHD_IMAGES_DIR", "SOAPY_SDR_ROOT", "SOAPY_SDR_PLUGIN_PATH"):
        monkeypatch.delenv(variable, raising=False)
    for name in DEBIAN_FILES:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    return tmp_path


@pytest.mark.parametrize(("name", "text"), DEBIAN_FILES.items())
def test_each_missing_file_is_a_note_with_its_cure(machine, name, text):
    assert [finding.level for finding in doctor._radios()] == ["ok", "ok", "ok", "note"]
    (machine / name).unlink()
    note, _ = (finding for finding in doctor._radios() if finding.level != "ok")
    assert note.level == "note" and text in note.text and "scripts/setup radios" in note.cure


def test_folders_in_the_environment_count(machine, monkeypatch):
    (machine / "usr").rename(machine / "elsewhere")
    monkeypatch.setenv("UHD_IMAGES_DIR", str(machine / "elsewhere/share/uhd/images"))
    monkeypatch.setenv("SOAPY_SDR_ROOT", str(machine / "elsewhere"))
    assert [finding.level for finding in doctor._radios()] == ["ok", "ok", "ok", "note"]


def test_an_accelerator_that_is_off_or_broken_is_a_note(tmp_path, monkeypatch):
    (tmp_path / "pyfftw.py").write_text("raise ImportError('built for another NumPy')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.delenv("LORA_LAB_FFTW", raising=False)
    monkeypatch.setenv("LORA_LAB_NUMBA", "0")
    fftw, numba = doctor._accelerators()
    assert (fftw.level, numba.level) == ("note", "note")
    assert "another NumPy" in fftw.text and "numpy==" in fftw.cure and "LORA_LAB_NUMBA" in numba.cure


def test_the_radios_that_report_no_overflow_are_named(machine):
    assert "Lime and Pluto radios report no overflow" in list(doctor._radios())[-1].text


def test_the_wrong_package_named_serial_is_a_note(tmp_path, monkeypatch):
    (tmp_path / "serial.py").touch()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    finding = doctor._serial()
    assert finding.level == "note" and "install pyserial" in finding.cure


def test_a_missing_part_of_gnu_radio_and_sigmf_are_notes(machine, monkeypatch):
    for name in ("gnuradio.soapy", "sigmf"):
        monkeypatch.setitem(sys.modules, name, None)
    first, second, *_ = doctor._radios()
    assert (first.level, second.level) == ("note", "ok") and "no gr-soapy" in first.text
    assert doctor._sigmf().level == "note" and "install sigmf" in doctor._sigmf().cure
