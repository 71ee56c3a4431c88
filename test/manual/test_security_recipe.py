"""The manual's recipe for DDS keys, run as printed, with the real rsync and a folder for the drone.

sros2 is in no package registry, so a script lays out its keystore, links included.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

PAGE = Path(__file__).resolve().parents[2] / "docs/security.md"
ROS2 = """#!/bin/sh -e
mkdir -p "$3" && cd "$3"
case "$1 $2" in
"security create_keystore")
    mkdir public private enclaves
    echo authority-secret >private/ca.key.pem
    echo certificate >public/ca.cert.pem
    echo governance >enclaves/governance.p7s
    for role in identity permissions; do
        ln -s ca.key.pem private/${role}_ca.key.pem
        ln -s ca.cert.pem public/${role}_ca.cert.pem
    done;;
"security create_enclave")
    mkdir "enclaves$4" && cd "enclaves$4"
    ln -s ../../public/identity_ca.cert.pem ../../public/permissions_ca.cert.pem ../governance.p7s .
    for name in cert.pem key.pem permissions.xml permissions.p7s; do echo enclave >$name; done;;
*) exit 2;;
esac
"""
SSH = '#!/bin/sh\nshift && cd "$DRONE" && exec sh -c "$*"\n'
NEEDED = {"identity_ca.cert.pem", "permissions_ca.cert.pem", "governance.p7s", "cert.pem", "key.pem", "permissions.p7s"}


@pytest.mark.skipif(not shutil.which("rsync"), reason="needs rsync")
def test_the_drone_gets_its_enclave_and_not_the_authoritys_key(tmp_path):
    tools, ground, drone = (tmp_path / name for name in ("tools", "ground", "drone"))
    for folder in (tools, ground, drone):
        folder.mkdir()
    for name, text in (("ros2", ROS2), ("ssh", SSH)):
        (tools / name).write_text(text)
        (tools / name).chmod(0o755)
    _, recipe, settings = re.findall(r"(?ms)^```sh\n(.*?)^```$", PAGE.read_text())

    def run(script, home):
        env = {"PATH": f"{tools}:{os.environ['PATH']}", "HOME": home, "DRONE": drone, "RSYNC_RSH": tools / "ssh"}
        return subprocess.run(["bash", "-ec", script], env=env, check=True, stdout=subprocess.PIPE, text=True).stdout

    run(recipe, ground)
    copied = [path for path in drone.rglob("*") if not path.is_dir()]
    assert not [path for path in copied if "authority-secret" in path.read_text() or path.stat().st_mode & 0o077]
    enclave = run(settings + 'printf %s "$ROS_SECURITY_KEYSTORE/enclaves$ROS_SECURITY_ENCLAVE_OVERRIDE"', drone)
    assert {path.name for path in copied if path.parent == Path(enclave)} >= NEEDED
