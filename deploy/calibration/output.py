"""The corrected data set that a calibration leaves."""

import logging
import shutil
import tomllib
from contextlib import suppress
from pathlib import Path

from deploy.calibration.recording import Poses
from deploy.calibration.run import Calibration
from deploy.planning.editor.drawing import Edits, without_empty_tables
from deploy.planning.editor.rewriting import rewritten
from meshtrack.data.data_set import SITE_FILE, TRUTH_FILE, DataSet
from meshtrack.data.track_files import write_data_set
from meshtrack.formats.documents import dump_document
from meshtrack.formats.text import read_text, replace_file
from meshtrack.records import Scan
from meshtrack.site.plan import carry_plan

_log = logging.getLogger(__name__)

_NODES_FILE = "nodes.csv"


def write_corrected(folder: Path, data: DataSet, calibration: Calibration) -> None:
    text, site = _site_text(calibration, folder), calibration.site
    stated, fitted = Poses.of(data.site), calibration.poses.poses
    number = {name: index for index, name in enumerate(site.nodes)}
    scans = (
        Scan(
            scan.time,
            scan.node,
            fitted.to_site(number[scan.node], stated.to_local(number[scan.node], scan.detections)),
            scan.scores,
        )
        for scan in data.scans
    )
    write_data_set(folder, site, scans)
    with replace_file(folder / SITE_FILE) as draft:
        draft.write_text(text, encoding="utf-8")
    if data.site.node_file is not None:
        with replace_file(folder / _NODES_FILE) as draft:
            shutil.copyfile(data.site.node_file, draft)
    if data.truth_file is not None:
        shutil.copyfile(data.truth_file, folder / TRUTH_FILE)


def _site_text(calibration: Calibration, folder: Path) -> str:
    """The site file with its comments and layout, and the fitted values in place."""
    site, edits = calibration.stated, Edits()
    text = read_text(site.source).replace("\r\n", "\n").replace("\r", "\n")
    document = tomllib.loads(text)
    tables = {table["id"]: index for index, table in enumerate(document.get("node", []))}
    for name, changes in calibration.changes.items():
        if changes and name in tables:
            edits.items["node", tables[name]] = changes
        elif changes:  # a node from the list, whose row this table overrides
            edits.added.setdefault("node", []).append({"id": name, **changes})
    if calibration.ignore:
        edits.added["ignore"] = calibration.ignore
    if site.node_file is not None:
        edits.tables["site"] = {"nodes": _NODES_FILE}
    if (plan := carry_plan(site, folder).plan) is not None:
        edits.tables["plan"] = {"image": plan.image}
    wanted = edits.applied_to(document)
    with suppress(ValueError):  # of both TOML libraries
        if without_empty_tables(tomllib.loads(text := rewritten(text, edits))) == wanted:
            return text
    _log.warning(
        "warning: %s is laid out in a way that cannot be edited, so its comments are left out", site.source
    )
    return dump_document(wanted)
