"""The cascade examples against their masks, apart from any figure of ours: tones go through the Verilog.

Each tone runs until the filters are full. A least-squares fit then gives what came out at its frequency.
"""

import tomllib

import numpy as np
import pytest

import tapwright

from support.by_manifest import equivalent, random_mask, stages_of

UNITS = {"kHz": 1e3, "MHz": 1e6, "dB": 1.0}
# The most products a sample, and multipliers, that the best known cascades of these specs take.
BUDGETS = {
    "decimate_100": (2.5, 3),
    "decimate_48": (3.3, None),
    "gsm_channel": (0.21, None),
    "down_converter": (None, 4),
    "cic_chain": (None, None),
}
QUICK = ("down_converter", "up_converter")
OUTPUTS = 96

# The step from one tone to the next overshoots.
pytestmark = pytest.mark.filterwarnings("ignore:.*overflowed")


def examples(*names):
    return [pytest.param(name, marks=[pytest.mark.regress] * (name not in QUICK)) for name in names]


def number(value):
    return float(value.split()[0]) * UNITS[value.split()[1]] if isinstance(value, str) else value


class Example:
    def __init__(self, repository, name, folder):
        path = repository / f"examples/{name}.toml"
        self.spec, self.folder = tomllib.loads(path.read_text()), folder
        self.result = tapwright.build(path, folder)
        self.path, self.rate = self.result.manifest.datapath, number(self.spec["sample_rate"])
        # The chain chosen by hand: its compensator's passband, and the stopband of its half-band.
        by_hand = [
            {"from": 0, "to": 400e3, "ripple": 0.05 + 0.002},
            {"from": 600e3, "to": 32e6, "attenuation": 80},
        ]
        table = self.spec.get("filter", {"bands": by_hand})
        self.bands = [{key: number(value) for key, value in band.items()} for band in table["bands"]]
        self.carrier = number(table.get("if_frequency", 0))
        self.span = len(equivalent(stages_of(self.result)))

    def through_the_verilog(self, frequencies, count, amplitude):
        """The output for each tone in turn, in units of full scale."""
        tones = amplitude * np.exp(2j * np.pi * np.outer(frequencies, np.arange(count)) / self.rate)
        words = np.round(tones.ravel() * -self.path.input.lowest)
        given = tapwright.filter(
            self.folder, words if self.path.input.complex else words.real, "rtl", scale=1
        )
        return given.reshape(len(frequencies), -1) / -self.path.output.lowest


def amplitudes(samples, cycles):
    """Of the tones at these frequencies, in cycles a sample."""
    tones = np.exp(2j * np.pi * np.outer(np.arange(len(samples)), cycles))
    if np.iscomplexobj(samples):
        return np.abs(np.linalg.lstsq(tones, samples)[0])
    return np.hypot(*np.linalg.lstsq(np.hstack([tones.real, tones.imag]), samples)[0].reshape(2, -1))


@pytest.mark.parametrize("name", examples(*BUDGETS))
def test_a_decimator_passes_its_band_at_unity_and_stops_the_rest(name, repository, tmp_path):
    example = Example(repository, name, tmp_path)
    (passband, *stopbands), factor = example.bands, example.path.core.decimate
    low_rate, rng = example.rate / factor, np.random.default_rng(1)
    wanted = np.linspace(0.02, 1, 25) * passband["to"]
    # The first lobes, what aliases onto the band's edge, and some from anywhere.
    unwanted = np.r_[
        stopbands[0]["from"] + np.linspace(0.001, 2, 60) * low_rate,
        np.arange(1, factor // 2) * low_rate - 0.97 * passband["to"],
        rng.uniform(stopbands[0]["from"], example.rate / 2 - example.carrier, 30),
    ]
    unwanted = unwanted[unwanted < example.rate / 2 - example.carrier]
    offsets, count = np.r_[wanted, unwanted], (example.span // factor + 1 + OUTPUTS) * factor
    given = example.through_the_verilog(example.carrier + offsets, count, 0.9)[:, -OUTPUTS:]
    found = 20 * np.log10(
        [amplitudes(row, [at / low_rate])[0] / 0.9 + 1e-12 for row, at in zip(given, offsets, strict=True)]
    )
    assert np.ptp(found[: len(wanted)]) <= passband["ripple"]
    assert np.abs(found[: len(wanted)]).max() <= passband["ripple"] * 0.6
    # A real tone that lands beside 0 or half the output rate cannot be fitted in so few samples.
    clear = np.abs((2 * unwanted / low_rate + 0.5) % 1 - 0.5) > 2 / OUTPUTS * (not np.iscomplexobj(given))
    for band in stopbands:
        inside = clear & (unwanted >= band["from"]) & (unwanted <= band["to"])
        assert found[len(wanted) :][inside].max() <= -band["attenuation"]
    products, multipliers = BUDGETS[name]
    assert example.result.figures["products_per_sample"].fixed <= (products or np.inf)
    assert example.result.manifest.hardware.multipliers <= (multipliers or np.inf)
    assert not example.result.missed


@pytest.mark.parametrize("name", examples("interpolate_64", "up_converter"))
def test_an_interpolator_gives_its_tone_and_no_image_or_spur(name, repository, tmp_path):
    example = Example(repository, name, tmp_path)
    (passband, stopband), factor = example.bands, example.path.core.interpolate
    # Whole cycles in 128 samples, so that each line has a bin of its own.
    bins = np.arange(1, int(128 * passband["to"] / example.rate) + 1, 3)
    given = example.through_the_verilog(bins * example.rate / 128, example.span // factor + 129, 0.9)
    lines = np.abs(np.fft.rfft(given[:, -128 * factor :])) / (64 * factor)
    own = np.arange(len(bins)), bins + round(128 * example.carrier / example.rate)
    gain = 10 ** (number(example.spec["output"]["gain"]) / 20) if name == "interpolate_64" else 1
    assert np.abs(20 * np.log10(lines[own] / 0.9 / gain)).max() <= passband["ripple"] / 2
    lines[own] = 0
    assert 20 * np.log10(lines.max() / 0.9 / gain) <= -stopband["attenuation"]
    assert not example.path.output.complex


def test_the_down_converters_spurs_are_under_90_db(repository, tmp_path):
    """A tone beside the carrier comes out as one line, and any spur within the band as another."""
    example = Example(repository, "down_converter", tmp_path)
    [given] = example.through_the_verilog([50e6 + 15e3], example.span // 128 * 128 + 128 * 1030, 0.99)
    lines = np.abs(np.fft.fft(given[-1024:]))
    assert lines.argmax() == 8
    assert 20 * np.log10(np.delete(lines, 8).max() / lines[8]) < -90


@pytest.mark.regress
@pytest.mark.parametrize(
    "seed", [seed for seed in range(200, 240) if random_mask(seed)["filter"]["factor"] < 130]
)
def test_a_random_converter_passes_in_a_random_shell(seed, tmp_path):
    spec, rng = random_mask(seed), np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    spec["filter"] |= pick({}, {"if_frequency": pick(0.25, 0.2, -0.1234567), "tunable": pick(True, False)})
    spec["input"]["bits"], spec["core"]["channels"] = pick(1, 8, 16, 24), pick(1, 1, 2, 3)
    spec["interface"] = {
        "flow": pick("valid", "backpressure"),
        "reset": pick("active_low", "active_high"),
        "control": pick("ports", "axi4_lite"),
        "tlast": spec["core"]["channels"] == 1 and pick(True, False),
    }
    result = tapwright.run(spec, tmp_path)
    assert result.passed, str(result)
