"""A bundle's ``manifest.json``, which holds its datapath and the facts about its Verilog."""

from tapwright.gen.files.manifest.document import Hardware, Manifest
from tapwright.gen.files.manifest.reader import read_manifest

__all__ = ["Hardware", "Manifest", "read_manifest"]
