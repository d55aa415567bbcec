"""The module paths that the manual of Tapwright 0.1.0 gives for a team's own benches."""

import pickle
from pathlib import Path

import numpy as np
from pytest import raises

import tapwright
from tapwright.gen import model
from tapwright.gen.files.manifest import read_manifest
from tapwright.sim import engine
from tapwright.sim.simulators import run_cocotb

stream = tapwright.build("tiny.toml", "loadable", coefficients={"reloadable": True})
pulsed = tapwright.build("pulsed.toml", "pulsed")
echoes = tapwright.scene("pulsed.toml", pulses=16)
# Made here, since cocotb rewrites every module that a bench imports, which is slow.
np.save("loadable/load.npy", tapwright.load_words(stream, [2, 0, -9]))
Path("pulsed/scene.pickle").write_bytes(pickle.dumps((pulsed.words[0], echoes.pulses, echoes.words)))
for result, bench in ((stream, "stream_bench.py"), (pulsed, "pulse_bench.py")):
    verilog = result.folder / f"{result.name}.v"
    assert run_cocotb([verilog], result.name, Path(bench), env={"BUNDLE": str(result.folder.resolve())}) > 0
with raises(AssertionError, match="BUNDLE"):
    run_cocotb([Path("pulsed/pulsed.v")], "pulsed", Path("pulse_bench.py"))

manifest = read_manifest("loadable")
assert manifest.hardware.latency == stream.manifest.hardware.latency
assert manifest.hardware.multipliers == 3
samples = np.arange(-50, 50).reshape(-1, 1, 1)
expected = np.convolve(samples.ravel(), [3, -5, 7])[:100].reshape(-1, 1, 1)
for source in (manifest, stream.manifest):
    assert np.array_equal(model.run_stream(source.datapath.filter, samples).words, expected)
outputs = engine.run_stream(manifest, Path("loadable/tiny.v"), [samples[:30], samples[30:]])
assert np.array_equal(np.concatenate([output.words for output in outputs]), expected)

outputs = list(engine.run_pulses(read_manifest(Path("pulsed")), Path("pulsed/pulsed.v"), echoes.pulses))
assert len(outputs) == 16
for sent, output in zip(echoes.words, outputs, strict=True):
    bins = np.convolve(sent.ravel(), pulsed.words[0])[11:24:6]
    assert bins.any() and np.array_equal(output.words[:, 0] @ [1, 1j], bins)

print("All held.")
