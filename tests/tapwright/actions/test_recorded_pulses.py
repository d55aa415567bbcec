"""``filter`` and ``compare`` on recorded pulses: the cancellation and the maps, against NumPy."""

import numpy as np
import pytest

import tapwright
from tapwright.actions.filter import filter_file
from tapwright.gen.errors import InputError
from tapwright.gen.files.samples import feed

from support.radar_specs import AGILE

INTERVALS = [1e-3, 1.2e-3, 1.1e-3]
CANCELLER = {
    "filter": {"kind": "mti", "pulses": 3, "intervals": INTERVALS, "wavelength": "10 cm"},
    "coefficients": {"bits": 6, "method": "round"},
    "core": {"bins": 12},
}


@pytest.fixture(scope="module")
def canceller(tmp_path_factory):
    return tapwright.build(CANCELLER, tmp_path_factory.mktemp("mti"))


def recording(pulses):
    """Slow clutter in bins 0 to 7, and a target at 8 m/s in bins 3 and 10."""
    rng, times = np.random.default_rng(1), np.cumsum([0, *np.resize(INTERVALS, pulses - 1)])[:, None]
    clutter = 9000 * np.exp(2j * np.pi * (rng.uniform(-4, 4, 12) * times + rng.random(12)))
    target = 2000 * np.exp(2j * np.pi * 160 * times)
    return np.round(clutter * (np.arange(12) < 8) + target * np.isin(np.arange(12), (3, 10)))


@pytest.mark.parametrize("train_samples", [12, 84, 1 << 16])
def test_the_cancellation_of_each_is_that_of_its_weights(canceller, train_samples, monkeypatch):
    monkeypatch.setattr(feed, "_TRAIN_SAMPLES", train_samples)
    bins = recording(150)
    compared = tapwright.compare(canceller, bins, "fixed")
    found, clutter = compared.to_json(), bins[:, [0, 1, 2, 4, 5, 6, 7]]
    taps = canceller.manifest.datapath.filter.coefficients
    for key, weights in (("clutter_cancellation", taps.values), ("clutter_cancellation_float", taps.ideal)):
        left = [weights[pulse % 3] @ clutter[pulse - np.arange(3)] for pulse in range(2, 150)]
        ratio = np.mean(np.abs(clutter[2:]) ** 2) * np.sum(weights**2) / 3 / np.mean(np.abs(left) ** 2)
        assert found[key] == pytest.approx(10 * np.log10(ratio), abs=1e-6)
    assert found["clutter_bins"] == 7
    assert found["clutter_cancellation"] < found["clutter_cancellation_float"] - 5
    assert f"{found['clutter_cancellation']:.2f} dB from the integer model" in str(compared)

    ideal, output, before, *_ = compared.pulses.drawings
    for picture in (ideal, output, before):
        assert picture.x[picture.values[10].argmax()] == pytest.approx(8, abs=0.25)
    assert before.values[10].max() == pytest.approx(20 * np.log10(2000 / 32767), abs=0.3)  # off a column
    assert before.values[0, 64] > output.values[0, 64] + 50 > ideal.values[0, 64] + 55


def test_filter_gives_the_same_figures_and_draws_the_maps(canceller, tmp_path):
    np.save(tmp_path / "pulses.npy", recording(40))
    files = canceller.folder, tmp_path / "pulses.npy", tmp_path / "out.npy"
    filtered = filter_file(*files, maps=tmp_path / "maps.html").to_json()
    compared = tapwright.compare(canceller, files[1], out=tmp_path).to_json()
    for key in ("clutter_cancellation", "clutter_cancellation_float"):
        assert filtered[key] == pytest.approx(compared[key])
    for page in ("maps.html", "compare.html"):
        text = (tmp_path / page).read_text(encoding="utf-8")
        assert text.index("Output of the float design") < text.index("Output of the Verilog")
        assert f"{filtered['clutter_cancellation']:.2f}" in text
    with pytest.raises(InputError, match=r"--maps: .*\.html"):
        filter_file(*files, "fixed", maps=tmp_path / "maps.png")


def test_a_few_pulses_or_silence_give_what_they_can(canceller):
    few = tapwright.compare(canceller, recording(6), "fixed")
    assert few.pulses.cancellation > 20 and "needs 8 pulses" in str(few)
    assert tapwright.compare(canceller, 0 * recording(20), "fixed").to_json()["clutter_cancellation"] is None


def test_a_receiver_is_compared_with_the_burst_window_of_the_chosen_set(tmp_path):
    built = tapwright.build(AGILE, tmp_path)
    words = tapwright.scene(AGILE, set=1, pulses=30, targets=[], clutter={"width": 0.0004}).words[..., 0, 0]
    compared = tapwright.compare(built, words, "fixed", set=1)
    power = np.mean(np.abs(tapwright.filter(built, words, "float", set=1)) ** 2)
    full_scale = 4.0 ** (built.manifest.datapath.output.bits - 1)
    assert compared.whole.level == pytest.approx(10 * np.log10(power / full_scale))
