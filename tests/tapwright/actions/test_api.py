"""The Python API. Its page in the manual is run as well."""

import csv
import importlib
import pkgutil
import tomllib

import numpy as np
import pytest
from scipy import signal

import tapwright

from support.front_door import SMALL, SMALL_WORDS, cli, write_spec

LOWPASS = {
    "name": "lowpass",
    "filter": {
        "kind": "equiripple",
        "taps": 15,
        "bands": [{"from": 0, "to": 0.1, "gain": 1}, {"from": 0.3, "to": 0.5, "gain": 0, "attenuation": 45}],
    },
    "coefficients": {"effort": "low"},
}


def test_no_module_hides_a_public_name():
    for module in pkgutil.iter_modules(tapwright.__path__):
        importlib.import_module(f"tapwright.{module.name}")
    assert all(callable(getattr(tapwright, name)) for name in tapwright.__all__)
    assert not hasattr(tapwright, "bulid")


def test_a_spec_may_be_a_path_text_a_dict_or_taps(tmp_path):
    document = tomllib.loads(SMALL)
    taps = document["filter"]["values"]
    path = write_spec(tmp_path)
    for spec in (path, str(path), SMALL, document, taps, tuple(taps), np.array(taps, np.float32)):
        assert tapwright.design(spec, coefficients=document["coefficients"]).words.tolist() == [SMALL_WORDS]


def test_keywords_change_a_table_key_by_key_and_leave_the_caller_s_dict():
    document = tomllib.loads(SMALL)
    result = tapwright.design(document, coefficients={"bits": 6}, output={"bits": None})
    assert result.words.tolist() == [[3, -10, 22, -10, 3]]  # still rounded, not searched
    assert result.manifest.datapath.filter.shift == 0
    assert document == tomllib.loads(SMALL)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: tapwright.design(3), "not a spec"),
        (lambda: tapwright.design([0.5, np.nan]), "filter.values"),
        (lambda: tapwright.design([1, 2], coeficients={}), "'coefficients'"),
        (lambda: tapwright.verify(tapwright.design([1, 2])), "no bundle"),
        (lambda: tapwright.verify(".", sead=3), "'seed'"),
        (lambda: tapwright.core(tapwright.design([1, 2]), input={"bits": 8}), "already made"),
        (lambda: tapwright.load_words([1, 2], [2, 1]), "reloadable"),
        (lambda: tapwright.retune([1, 2], 0.1), "only a notch"),
        (lambda: tapwright.scene([1, 2]), "scene"),
    ],
)
def test_bad_calls_raise_input_errors(call, words):
    with pytest.raises(tapwright.InputError, match=words):
        call()


def test_retune_works_from_a_bundle_s_folder(tmp_path):
    notch = {"kind": "notch", "taps": 21, "notches": [0.1]}
    tapwright.build(
        {"filter": notch}, tmp_path, coefficients={"bits": 14, "reloadable": True, "method": "round"}
    )
    words = tapwright.retune(tmp_path, 0.3)[:, 0]
    old, new = np.abs(signal.freqz(words, worN=[0.1, 0.3], fs=1)[1])
    assert new < 1e-3 * old


def test_sweep_s_table_agrees_with_scipy_and_reaches_only_its_own_report(tmp_path):
    tapwright.report(tapwright.build(LOWPASS, tmp_path))
    ran = cli(
        "sweep", tmp_path / "lowpass.toml", "--coefficient-bits", "6:12:3", "-o", tmp_path, "--jobs", "1"
    )
    assert ran.status == 0
    with (tmp_path / "sweep.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["Coefficient bits"] for row in rows] == ["6", "9", "12"]
    taps = tapwright.design(LOWPASS).float_taps[0]
    assert 0.25 < taps.max() < 0.5  # so every bit is a fraction bit
    for row in rows:
        scale = 2 ** int(row["Coefficient bits"])
        words = np.rint(taps * scale)
        stopband = np.abs(signal.freqz(words / scale, worN=np.linspace(0.3, 0.5, 4001), fs=1)[1])
        assert float(row["stopband_attenuation, rounded (dB)"]) == pytest.approx(
            -20 * np.log10(stopband.max()), abs=0.05
        )
        products = [word for word in np.abs(words[:8]) if word and np.log2(word) % 1]
        assert int(row["Multipliers, rounded"]) == len(products)
    assert "<svg" in (tmp_path / "sweep.svg").read_text(encoding="utf-8")

    assert "Word-length sweep" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert tapwright.build(LOWPASS, tmp_path, coefficients={"bits": 9}).sweep is not None
    assert tapwright.build(LOWPASS, tmp_path, filter={"taps": 17}).sweep is None
    assert (tmp_path / "sweep.csv").exists()
