"""What is calibrated: a data set or the center's recording, with the user's own site file."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from meshtrack.data.data_set import FILES, SITE_FILE, DataSet, load_data_set
from meshtrack.errors import InputError
from meshtrack.formats.documents import dump_document
from meshtrack.site import Site, load_site


@contextmanager
def open_source(source: Path, own: Path | None, say: Callable[[str], None]) -> Iterator[DataSet]:
    site = None if own is None else load_site(own)
    if not (source.suffix == ".mcap" or any(source.glob("*.mcap"))) or (source / FILES[1]).exists():
        yield _with_site(load_data_set(source), site)
        return
    from fusion_center.recording.exporting import export_timeline  # these need the 'center' extra
    from fusion_center.recording.timeline import open_recording

    parts = open_recording(source)
    if len(parts) > 1:
        say(f"{source} has {len(parts)} parts; using the last. For another, use 'meshtrack export --part'.")
    with TemporaryDirectory(prefix="meshtrack-") as scratch:
        export_timeline(parts[-1], Path(scratch))
        data = load_data_set(scratch)
        if site := site or _recorded_from(parts[-1].site, source):
            say(f"correcting {site.source}")
        else:
            say("a recording holds no comments and no plan; to keep yours, name your site file with --site")
            document = {key: table for key, table in data.site.document().items() if key != "plan"}
            data.site.source.write_text(dump_document(document), encoding="utf-8")
            site = load_site(data.site.source)
        try:
            yield _with_site(data, site)
        except InputError as error:
            raise InputError(
                str(error).replace(str(data.site.source), str(source)).replace(scratch, str(source))
            ) from None


def _recorded_from(recorded: Site, source: Path) -> Site | None:
    """A site file here, or beside the recording, that says just what was recorded."""
    for file in (*sorted(Path().glob("*.toml")), source.parent / SITE_FILE):
        with suppress(InputError):
            if (site := load_site(file)).document() == recorded.document():
                return site
    return None


def _with_site(data: DataSet, site: Site | None) -> DataSet:
    """Detections are in the site's frame, so they only fit the poses with which they were made."""
    if site is None:
        return data
    for name, then in data.site.nodes.items():
        now = site.node(name)
        turn = math.remainder(now.heading - then.heading, math.tau)
        if (
            math.dist(now.position, then.position) + abs(turn) > 1e-6
            or now.sensor.mirrored != then.sensor.mirrored
        ):
            raise InputError(
                f"{site.source}: node {name!r} had another position, heading or mirroring when this was "
                "recorded; record again, or name the site file of that time"
            )
    return replace(data, site=site)
