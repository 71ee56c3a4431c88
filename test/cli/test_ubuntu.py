"""Quick guards for what rosdep brings on Ubuntu 24.04. `make test-ubuntu` runs on those versions themselves."""

import inspect
import re
import sys
from pathlib import Path
from types import UnionType
from typing import get_args, get_origin
from unittest import mock

import made_logs
import pytest
from packaging.requirements import Requirement

from radiomap.cli.main import VERBS, main
from radiomap.core.errors import InputError
from radiomap.formats.logs.reader import load_logs

ROOT = Path(__file__).resolve().parents[2]
PINS = dict(re.findall(r"(?m)^([\w-]+)==(\S+)", (ROOT / "scripts/ubuntu-24.04.txt").read_text()))


@pytest.mark.parametrize("verb", VERBS)
def test_a_verb_has_only_types_that_typer_0_9_knows(verb):
    with mock.patch("sys.argv", ["radiomap", verb]), mock.patch("typer.Typer.__call__", autospec=True) as run:
        main()
    (command,) = (each.callback for each in run.call_args.args[0].registered_commands if each.name == verb)
    for flag in inspect.signature(command).parameters.values():
        kind = getattr(flag.annotation, "__origin__", flag.annotation)
        assert not isinstance(kind, UnionType) or sys.version_info >= (3, 14), flag.name
        (kind,) = {*get_args(kind)} - {type(None)} if type(None) in get_args(kind) else {kind}
        assert (get_args(kind)[0] if get_origin(kind) is list else kind) in (str, int, float, bool, Path), flag.name


def test_every_key_from_apt_is_pinned_at_a_version_that_pip_would_accept_too():
    renamed = {"pil": "pillow", "serial": "pyserial", "sklearn": "scikit-learn", "yaml": "pyyaml"}
    keys = re.findall(r">python3-(\w+)<", (ROOT / "package.xml").read_text())
    assert {renamed.get(key, key) for key in keys} <= set(PINS)
    listed = re.search(r"(?ms)^dependencies = \[(.*?)^\]", (ROOT / "pyproject.toml").read_text())[1]
    for each in map(Requirement, re.findall(r'"(.*)"', listed)):
        assert each.name not in PINS or PINS[each.name] in each.specifier


def test_a_px4_log_names_the_library_that_rosdep_does_not_bring(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    (tmp_path / "a.ulg").write_bytes(made_logs.ulog({}))
    with pytest.raises(InputError, match="pip install pyulog"):
        load_logs(tmp_path / "a.ulg")
