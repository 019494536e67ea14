"""Writes the config and the seeds that match a simulated plant, and never over a user's edits."""

from __future__ import annotations

import io
import json
from hashlib import sha256
from itertools import chain
from pathlib import Path
from urllib.parse import urlsplit

from arteo.case_studies.closed_loop.forecasts import series_of
from arteo.case_studies.server.lagged import SETTLING_LAGS
from arteo.case_studies.server.opcua import HOST, PlantServer
from arteo.rto.data import write_table
from arteo.rto.service.config import VERSION, read_config
from arteo.rto.service.settings import PUBLISHED

_MARK = b"# Written by arteo simulate, which leaves it and the seeds alone once you edit either: "


class ConfigFile:
    def __init__(self, path: Path, *, loop_tags: bool = False) -> None:
        self._loop_tags = loop_tags
        self.path, self._seeds = path, path.with_name(f"{path.stem}-seeds.csv")
        self.edited = self._edited()

    def port(self, asked: int | None) -> int:
        """The port to listen on. By default it is the file's, so that a running service finds us again."""
        if not self.path.exists() or (asked is not None and not self.edited):
            return asked or 0
        try:
            url = urlsplit(read_config(self.path).server.url)
            if url.hostname not in (HOST, "localhost") or asked not in (None, 0, url.port):
                raise ValueError(f"{self.path} names the server {url.geturl()}")
        except ValueError as error:
            raise ValueError(f"{error}. The file is left as it is; name another with --config") from None
        return url.port or 0

    def write(self, server: PlantServer) -> None:
        """Does nothing if the files were edited."""
        self.edited = self._edited()
        if self.edited:
            return
        table = io.StringIO()
        write_table(server.plant.seeds, table)
        body, seeds = self._text(server).encode(), table.getvalue().encode()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        # Without a config there is no digest to tell whose seeds these are.
        if not self.path.exists() and self._seeds.exists() and self._seeds.read_bytes() != seeds:
            raise ValueError(f"{self._seeds} is in the way; remove it, or name another file with --config")
        self._seeds.write_bytes(seeds)
        self.path.write_bytes(b"%s%s %s\n%s" % (_MARK, _digest(body), _digest(seeds), body))

    def _edited(self) -> bool:
        if not self.path.exists():
            return False
        first, _, body = self.path.read_bytes().partition(b"\n")
        digests = first.removeprefix(_MARK).split()
        seeds = [_digest(self._seeds.read_bytes())] if self._seeds.exists() else digests[1:]
        return digests != [_digest(body), *seeds]

    def _text(self, server: PlantServer) -> str:
        plant, problem, lag = server.plant, server.plant.problem, server.plant.lag

        def quoted(text: str) -> str:
            return json.dumps(text, ensure_ascii=False)

        def tag(folder: str, name: str, more: str = "") -> str:
            return f"{quoted(name)} = {{ node = {quoted(server.node(folder, name))}{more} }}"

        def loop(name: str) -> str:
            keys = ("advice", "mode", "actual") if self._loop_tags else ("advice",)
            return "".join(f", {key} = {quoted(server.node(key, name))}" for key in keys)

        def reading(name: str) -> str:
            if name in plant.rare:
                return ", sampled = true"
            keys = "" if plant.noise[name] else ", frozen_after = inf"
            return keys + (', measure = "highest"' if name in description.reading_moves else "")

        # What a curve is learned at comes from the plant, also where the rest of its series is forecast.
        series, description = series_of(problem), problem.describe()
        forecast = {own for name in plant.forecasts for own in series.get(name, [name])}
        forecast -= description.causes_of(*description.measured) & set(chain(*series.values()))
        measured = [name for name in problem.inputs if name not in forecast]
        lines = [
            f"version = {VERSION}",
            f"journal = {quoted(f'{self.path.stem}-journal.sqlite')}  # paths are relative to this file",
            "\n[server]",
            f"url = {quoted(server.url)}",
            'security = "None"',
            "\n[seeds]",
            f"file = {quoted(self._seeds.name)}",
            "\n[timing]  # in seconds",
            f"every = {10 * lag:g}  # between triggers, if no input changes",
            f"settle = {SETTLING_LAGS * lag:g}  # after a move: the dead time and seven time constants",
            f"poll = {plant.tick:g}",
            f"stale_after = {max(10, 20 * lag):g}",
            f"steady_timeout = {max(60, 100 * lag):g}",
            "max_retry = 5",
            "\n[tags]",
            *(f"{key} = {quoted(server.node('rto', key))}" for key in ("enable", *PUBLISHED)),
            "\n[tags.decisions]",
            *(tag("setpoint", name, loop(name)) for name in problem.decisions),
            "\n[tags.inputs]",
            *(tag("input", name) for name in measured),
            *(
                tag("forecast", name, f", step = {plant.period:g}" * (name in series))
                for name in plant.forecasts
            ),
            "\n[tags.unknowns]",
            *(tag("measured", name, reading(name)) for name in plant.metered),
        ]
        return "\n".join(lines) + "\n"


def _digest(content: bytes) -> bytes:
    return sha256(content).hexdigest()[:12].encode()
