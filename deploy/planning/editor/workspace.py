"""One site file under edit: opening it, checking drawings of it, and saving one."""

import base64
import hashlib
import shutil
import threading
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from deploy.planning.editor.drawing import SENSOR, Edits, Json, drawing_of, edits_for, without_empty_tables
from deploy.planning.editor.limits import check_limits
from deploy.planning.editor.rewriting import rewritten
from deploy.planning.editor.secrets import Secrets
from deploy.planning.survey import covered, figures_of, network_warnings, survey, warnings_of
from deploy.planning.template import BLANK
from meshtrack.errors import InputError
from meshtrack.formats.documents import read_document
from meshtrack.formats.text import read_text, replace_file
from meshtrack.site import Site, site_from_document
from meshtrack.site.plan import Picture, check_picture, name_in, read_picture, store_picture
from meshtrack.site.schema import Sensor
from meshtrack.site.sensor_settings import DEVICES, SCAN_SOURCES, find_device

_UPLOADED = "uploaded:"  # begins the name of a picture that is in no file yet
_MOST_UPLOADS = 12  # that are held, so that undoing can bring one back
_ANY_NODE = {"id": "any", "position": [0, 0]}


class ConflictError(InputError):
    """The file is no longer as the page last saw it."""


class Running(Protocol):
    """The processes of the site that is edited."""

    def vet(self, site: Site) -> None:
        """Raise ``InputError`` if they could not run it."""

    def apply(self, site: Site) -> None: ...

    def sources(self, site: Site) -> Mapping[str, str]:
        """By node, a name under which the page can ask what its sensor sees."""


class Workspace:
    """A page edits the text that it opened, its ``base``, however often it saves: so undoing outlasts a save.

    Its ``version`` is that of the file when it last opened or saved it. Both are digests.
    """

    def __init__(self, path: Path, running: Running | None = None) -> None:
        self.path, self.secrets, self._running = path, Secrets(path), running
        self._bases: dict[str, str] = {}
        self._plans: dict[str, Picture] = {}
        self._uploads: dict[str, Picture] = {}
        self._lock = threading.Lock()
        self.open()  # a broken file is refused at once

    def open(self) -> Json:
        with self._lock:
            version = self._version()
            text = _text_of(self.path) if self.path.exists() else ""
            document = read_document(self.path) if text.strip() else tomllib.loads(text := BLANK)
            site = site_from_document(_with_a_node(document), self.path)
            self._bases[version] = text
            shared = document.get("sensor", {})
            return {
                "file": self.path.name,
                "exists": self.path.exists(),
                "version": version,
                "drawing": drawing_of(document, self.path),
                "shared": {key: shared[key] for key in SENSOR if key in shared},
                "drivers": {name: _reach_of(name) for name in (*DEVICES, *SCAN_SOURCES)},
                "notice": self._load_plan(site),
            }

    def picture(self, name: str) -> Picture | None:
        return self._uploads.get(name) or self._plans.get(name)

    def upload(self, content: bytes, name: str) -> Json:
        picture = check_picture(content, name)
        with self._lock:
            self._uploads.pop(key := _UPLOADED + picture.digest, None)
            self._uploads[key] = picture
            if len(self._uploads) > _MOST_UPLOADS:
                del self._uploads[next(iter(self._uploads))]
        return {"image": key}

    def check(self, request: Json) -> Json:
        """What ``site check`` says of a drawing, and its coverage as a byte for each cell."""
        found = survey(site := self.site_of(request))
        levels = found.coverage.levels()[::-1] + 1
        coverage = {
            "bounds": [*found.coverage.low.tolist(), *found.coverage.high.tolist()],
            "columns": levels.shape[1],
            "cells": base64.b64encode(levels.astype(np.uint8).tobytes()).decode(),
        }
        return {
            "warnings": warnings_of(found),
            "covered": covered(found),
            "details": [*network_warnings(found), *figures_of(found)],
            "coverage": coverage,
            "sources": self._running.sources(site) if self._running else {},
        }

    def site_of(self, request: Json, *, bare: bool = False) -> Site:
        """If ``bare``, the drawing need have no sensor yet."""
        text, edits = self._edits(request)
        document = edits.applied_to(tomllib.loads(text))
        return self._site(_with_a_node(document) if bare else document)

    def saved_site(self) -> Site | None:
        """None while the file has no sensor."""
        document = tomllib.loads(self._bases[self.open()["version"]])
        return site_from_document(document, self.path) if _has_nodes(document) else None

    def draft(self, request: Json) -> Json:
        """The text that saving would write."""
        return {"text": self._new_text(request)[0]}

    def save(self, request: Json) -> Json:
        with self._lock:
            text, picture, site = self._new_text(request)
            if self._version() != request.get("version"):
                raise ConflictError(f"{self.path.name} was changed elsewhere since this page read it")
            if self._running:
                with self._without_the_path():
                    self._running.vet(site)
            before = self.path.read_bytes() if self.path.exists() else b""
            content = (text.replace("\n", "\r\n") if b"\r\n" in before else text).encode()
            if picture is not None:
                store_picture(self.path.parent, picture)
            if before and before != content:
                _write(self._backup, before, like=self.path)
            _write(self.path, content, like=self.path)
            if self._running:
                self._running.apply(site)
            return {"version": _digest(content)}

    def close(self) -> None:
        self.secrets.discard_unless_in([self.path, self._backup])

    @property
    def _backup(self) -> Path:
        return self.path.with_name(f"{self.path.name}.bak")

    def _new_text(self, request: Json) -> tuple[str, Picture | None, Site]:
        text, edits = self._edits(request)
        picture, image = None, edits.tables.get("plan", {}).get("image")
        if image is not None:
            if not isinstance(image, str) or (picture := self._uploads.get(image)) is None:
                raise InputError("the editor no longer holds that picture; load it again")
            edits.tables["plan"]["image"] = name_in(self.path.parent, picture)
        site = self._site(wanted := edits.applied_to(tomllib.loads(text)))
        try:
            is_right = without_empty_tables(tomllib.loads(text := rewritten(text, edits))) == wanted
        except ValueError:  # of both TOML libraries
            is_right = False
        if not is_right:
            raise InputError(
                f"{self.path.name} is laid out in a way that the editor cannot change safely; "
                "put each [node.sensor] right below its [[node]]"
            )
        return text, picture, site

    def _edits(self, request: Json) -> tuple[str, Edits]:
        if (text := self._bases.get(str(request.get("base")))) is None:
            raise ConflictError(
                f"{self.path.name} was changed, and the editor restarted, since this page read it"
            )
        edits = edits_for(request.get("drawing"), document := tomllib.loads(text), self.path)
        check_limits(edits, document, self.secrets)
        return text, edits

    def _site(self, document: Json) -> Site:
        if not _has_nodes(document):
            raise InputError("a site needs at least one sensor; place one")
        with self._without_the_path():
            return site_from_document(document, self.path)

    @contextmanager
    def _without_the_path(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(str(error).removeprefix(f"{self.path}: ")) from None

    def _version(self) -> str:
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"{self.path}: not a file; expected a site file")
        return _digest(self.path.read_bytes()) if self.path.exists() else "none"

    def _load_plan(self, site: Site) -> str | None:
        try:
            if site.plan is not None:
                self._plans[site.plan.image] = read_picture(self.path.parent / site.plan.image)
        except InputError as error:
            return f"The plan cannot be shown: {error}"
        return None


def _write(path: Path, content: bytes, like: Path) -> None:
    """Whole or not at all, even in a power cut, and as private as the file that it is ``like``."""
    with replace_file(path) as draft, draft.open("wb") as file:
        if like.exists():
            shutil.copymode(like, draft)
        file.write(content)


def _text_of(path: Path) -> str:
    """An old code page can only be guessed, and saving would make a wrong guess last."""
    content = path.read_bytes()
    if b"\0" not in content and content.decode(errors="ignore").encode() != content:
        raise InputError(f"{path}: is not UTF-8; save it as UTF-8 in a text editor first")
    return read_text(path)


def _has_nodes(document: Json) -> bool:
    return bool(document.get("node")) or (isinstance(site := document.get("site"), dict) and "nodes" in site)


def _with_a_node(document: Json) -> Json:
    return document if _has_nodes(document) else {**document, "node": [_ANY_NODE]}


def _reach_of(driver: str) -> dict[str, Any]:
    defaults = device.defaults if (device := find_device(driver)) else {}
    return {key: defaults.get(key, getattr(Sensor(), key)) for key in ("range", "field_of_view", "period")}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
