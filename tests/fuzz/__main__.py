"""Fuzz with atheris: ``python -m tests.fuzz [TARGET ...] [--seconds N]``."""

import argparse
import subprocess
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path


def _fuzz(name, folder, seconds):
    """Never returns: libFuzzer ends the process."""
    import atheris

    with atheris.instrument_imports(include=["meshtrack", "node_agent"]):
        from tests.fuzz.targets import TARGETS

        corpus = TARGETS[name].corpus()
        for data in corpus:  # drivers are imported at their first use
            TARGETS[name].check(data)
    (folder / name).mkdir(parents=True, exist_ok=True)
    for number, data in enumerate(corpus):
        (folder / name / f"seed-{number}").write_bytes(data)
    warnings.simplefilter("error")
    flags = [f"-max_total_time={seconds}", "-timeout=20", f"-artifact_prefix={folder / name}-"]
    atheris.Setup([sys.argv[0], str(folder / name), *flags], TARGETS[name].check)
    atheris.Fuzz()


def main():
    parser = argparse.ArgumentParser(
        prog="python -m tests.fuzz", description="Fuzz the decoders and parsers."
    )
    parser.add_argument("targets", nargs="*", metavar="TARGET", help="default: all")
    parser.add_argument("--seconds", type=int, default=30, help="for each target; default: 30")
    parser.add_argument("--out", type=Path, default=Path("build/fuzz"), help="for corpora, logs and findings")
    parser.add_argument("--worker", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if find_spec("atheris") is None:
        parser.error("needs atheris: pip install atheris")
    if options.worker:
        return _fuzz(options.worker, options.out, options.seconds)
    from tests.fuzz.targets import TARGETS

    if options.targets and not set(options.targets) <= TARGETS.keys():
        parser.error(f"expected targets among {', '.join(TARGETS)}")
    if options.seconds < 1:
        parser.error("expected 1 second or more")
    options.out.mkdir(parents=True, exist_ok=True)
    return int(not all([_passes(name, options) for name in options.targets or TARGETS]))  # noqa: C419


def _passes(name, options):
    log = options.out / f"{name}.log"
    flags = [f"--worker={name}", f"--seconds={options.seconds}", f"--out={options.out}"]
    with log.open("wb") as file:
        status = subprocess.call([sys.executable, "-m", "tests.fuzz", *flags], stdout=file, stderr=file)
    print(f"{name}: {f'FAILED; see {log}' if status else log.read_text().splitlines()[-1]}", flush=True)
    return status == 0


if __name__ == "__main__":
    sys.exit(main())
