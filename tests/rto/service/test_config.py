import re
from dataclasses import fields

import pytest

from arteo.rto.journal import read_journal
from arteo.rto.service import Tag, Tags, Timing
from arteo.rto.service.config import read_config
from arteo.rto.service.opcua.endpoint import Endpoint
from support import ROOT


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("settle =", "setle =", "timing.setle is not a key; did you mean settle?"),
        ("[timing]", "[timings]", "timings is not a key; did you mean timing?"),
        ("advice =", "advise =", "tags.decisions.a.advise is not a key; did you mean advice?"),
        ("version = 1", "version = 2\nnew = 1", "version is 2, but this arteo reads version 1"),
        ("version = 1", "", "version is missing"),
        ("every = 20", "", "timing.every is missing"),
        ("every = 20", 'every = "20 s"', "timing.every must be a positive number"),
        ("every = 20", "every = nan", "timing.every must be a positive number"),
        ("settle = 3", "settle = true", "timing.settle must be a number"),
        ("window = 3", "window = 1", "timing.window must be a whole number"),
        ("every = 20", "every = 20\nevery = 30", "not valid TOML"),
        ("opc.tcp://", "http://", "server.url must have the form"),
        ('"None"', '"Basic256Sha256"', "server.certificate is needed"),
        ('"None"', '"None"\nmode = "Sign"', "server.mode is set, but would do nothing"),
        ('"journal.sqlite"', r'"D:\new\rto"', "journal holds a control character"),
        ('heat_b = "', 'heat_c = "', "tags.unknowns: 'heat_c' is not one of the unknowns; did you mean"),
        ('cap = "ns=2;s=cap"', "", "tags.inputs lacks cap"),
        ('cap = "ns=2;s=cap"', "cap = 7", "tags.inputs.cap.node must be text"),
        ('"ns=2;s=cap"', '{ node = "ns=2;s=cap", deadband = -1 }', "tags.inputs.cap.deadband must be"),
        ('enable = "ns=2;s=enable"', "", "tags.enable is needed in closed loop"),
        ("s=advice_a", "s=a", "tags.advice.a is the same node as decisions.a"),
        ("s=heartbeat", "s=b", "tags.heartbeat is the same node as tags.decisions.b"),
        ("s=heat_b", "s=heat_c", "tags.unknowns.heat_b: the server has no variable ns=2;s=heat_c"),
        ("ns=2;s=heat_b", "Heat.B", "tags.unknowns.heat_b: 'Heat.B' is not a node id"),
        ("urn:site", "urn:other", "tags.decisions.b: the server has no namespace urn:other"),
        ('status = "ns=2;s=status"', 'status = "i=2267"', "tags.status: i=2267 has type Byte"),
        ('[seeds]\nfile = "seeds.csv"', "", "seeds.file is needed"),
        ('"seeds.csv"', '"other.csv"', "seeds.file: "),
        ('"seeds.csv"', '"seeds.csv"\ndate_order = "ydm"', "seeds.date_order must be"),
        ('"seeds.csv"', '"seeds.csv"\nheader_row = "2"', "seeds.header_row must be a whole number"),
        ("[timing]", "[controller]\nbeta = -1\n[timing]", "controller.beta must be"),
        ("[timing]", "[controller]\ndelta = 2\n[timing]", "controller.delta must"),
        ("[timing]", '[controller]\nsolver = "ipop"\n[timing]', "controller.solver: "),
        ("[timing]", "[controller]\nmax_move = { c = 1 }\n[timing]", "controller.max_move: 'c' is not"),
    ],
)
def test_a_wrong_config_is_refused_by_key_and_nothing_is_written(site, serve, configure, old, new, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        serve(configure((old, new))).step()
    assert site.requests == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them_read_the_same(configure, encoding):
    path = configure()
    plain = read_config(path)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert read_config(path) == plain
    assert plain.journal == path.parent / "journal.sqlite"


def test_seeds_come_from_a_historian_export(serve, configure, tmp_path):
    keys = 'file = "export.csv"\nwhere = ["Run > 0"]\ncolumns = { a = "FIC-1", heat_a = "QI-1" }'
    rows = ["FIC-1;b;QI-1;heat_b;Run", "10,5;10;21,0;30;1", "5,5;5;0,0;0;0"]
    (tmp_path / "export.csv").write_text("\n".join(rows))
    serve(configure(('file = "seeds.csv"', keys)))
    seeds = read_journal(tmp_path / "journal.sqlite")
    assert seeds[["a", "heat_a"]].to_dict("records") == [{"a": 10.5, "heat_a": 21.0}]


def test_a_move_limit_in_the_config_keeps_the_plant_files_others(site, serve, configure):
    config = configure(("[timing]", "[controller]\nmax_move = { a = 1 }\n[timing]"))
    serve(config, max_move={"a": 5, "b": 2}).until("controlling")
    assert site.moves == [pytest.approx({"a": 11, "b": 12}, abs=0.01)]


def test_the_manual_has_every_key_and_state():
    from arteo.rto.service.status import CODES

    page = (ROOT / "docs" / "reference" / "service.md").read_text()
    keys = [field.name for kind in (Endpoint, Tag, Tags, Timing) for field in fields(kind)]
    assert [key for key in keys if not re.search(rf"`(\[tags\.)?{key}\]?`", page)] == []
    assert [state for state, code in CODES.items() if f"| {code} | `{state}` |" not in page] == []
