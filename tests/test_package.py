"""The built wheel is whole."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

from support import PACKAGES, ROOT


def sources(package):
    return [p for p in (ROOT / package).rglob("*") if p.is_file() and "__pycache__" not in p.parts]


def test_the_wheel_holds_every_file_and_runs_beside_a_users_own_models_py(tmp_path):
    source, site, work = (tmp_path / name for name in ("source", "site", "work"))
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert not [
        p
        for package in PACKAGES
        for p in sources(package)
        if not (site / "arteo" / p.relative_to(ROOT)).exists()
    ]

    work.mkdir()
    (work / "models.py").write_text("raise SystemExit('the wrong models')")
    # Without `site`, an editable install of the checkout is out of sight.
    path = os.pathsep.join([str(site), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")])
    command = [sys.executable, "-S", "-m", "arteo.cli", "run", "motor", "--steps", "3"]
    done = subprocess.run(
        command, cwd=work, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert (work / "out/motor/report.html").exists()
