"""Models of serial devices, which turn a scenario into the bytes that the real ones would send."""

from importlib import import_module

import numpy as np

from emulator.devices.interface import DeviceModel
from meshtrack.site import Node, Site

# the driver's name in the site file: (module, class)
MODELS = {
    "ld2450": ("emulator.devices.ld2450", "Ld2450Model"),
    "ld06": ("emulator.devices.ld06", "Ld06Model"),
    "ti-mmwave": ("emulator.devices.ti_mmwave", "TiMmwaveModel"),
    "nmea": ("emulator.devices.nmea", "NmeaModel"),
}


def make_model(site: Site, node: Node, seed: int) -> DeviceModel:
    module, name = MODELS[node.sensor.driver]
    # The spawn key keeps these draws apart from the world's, a filter's and the other devices'.
    sequence = np.random.SeedSequence(seed, spawn_key=(0, 2, list(site.nodes).index(node.id)))
    model: DeviceModel = getattr(import_module(module), name)(site, node, np.random.default_rng(sequence))
    return model
