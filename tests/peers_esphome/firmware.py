"""ESPHome's own firmware, with its ld2450 component, built as a program for this machine."""

import subprocess
import sys
import venv
from pathlib import Path

from node_agent.devices.esphome import FILTERS

VERSIONS = ("2026.2.0", "2026.6.5")  # one marks an empty slot with zeros, and the other with NaN
RADAR = Path("/mnt/radar")  # ESPHome takes only a path of two parts
FAST, STOCK = 0.3, 1.0  # seconds between the reports of the two sets of entities

# The first two targets have the filter that docs/sensors/esphome.md advises. The third has ESPHome's own.
_FILTERS = f"filters: {FILTERS}"
_CONFIGURATION = f"""\
esphome: {{name: radar}}
host:
logger: {{level: WARN}}
mdns: {{disabled: true}}
api: {{reboot_timeout: 0s}}
uart: {{port: {RADAR}, baud_rate: 115200}}
ld2450:
sensor:
  - platform: ld2450
    target_1:
      x: {{name: Target-1 X, {_FILTERS}}}
      y: {{name: Target-1 Y, {_FILTERS}}}
    target_2:
      x: {{name: Target-2 X, {_FILTERS}}}
      y: {{name: Target-2 Y, {_FILTERS}}}
    target_3:
      x: {{name: Stock X}}
      y: {{name: Stock Y}}
"""


def build(folder, version):
    """The program's path. What is in the folder already is used again."""
    program, configuration = folder / "radar", folder / "radar.yaml"
    if program.exists() and configuration.read_text() == _CONFIGURATION:
        return program
    program.unlink(missing_ok=True)
    if not (folder / "venv/bin/esphome").exists():
        print(f"installing ESPHome {version} in {folder}", file=sys.stderr)
        venv.create(folder / "venv", with_pip=True)
        subprocess.run([folder / "venv/bin/pip", "install", "--quiet", f"esphome=={version}"], check=True)
    configuration.write_text(_CONFIGURATION)
    subprocess.run([folder / "venv/bin/esphome", "compile", "--only-generate", configuration], check=True)
    print("compiling it, which takes some minutes", file=sys.stderr)
    source = folder / ".esphome/build/radar/src"  # PlatformIO would download a toolchain
    flags = ["-std=gnu++20", "-DUSE_HOST", "-DESPHOME_LOG_LEVEL=ESPHOME_LOG_LEVEL_WARN", "-w", f"-I{source}"]
    subprocess.run(["g++", *flags, *sorted(source.rglob("*.cpp")), "-o", program], check=True)
    return program
