"""srgm installed outside the checkout. Its dependencies are borrowed, so no network is needed."""

import site
import subprocess
import sys
from pathlib import Path

import pytest

from srgm_lib.warehouse import read_current
from tests.flows.running import REPOSITORY, flags

pytestmark = pytest.mark.slow


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_srgm_runs_beside_a_users_own_flows_and_tasks(
    source, log, server, tmp_path_factory, monkeypatch
):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    place = tmp_path_factory.mktemp(source)
    if source == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", "--outdir", place, REPOSITORY)
        (package,) = place.glob("*.whl")
        monkeypatch.setenv("PREFECT_API_URL", "")
    elif (REPOSITORY / ".git").exists():
        package = f"git+{REPOSITORY.resolve().as_uri()}"
    else:
        pytest.skip("The source is not a git checkout")
    call(sys.executable, "-m", "venv", place / "env")
    python = place / "env/bin/python"
    packages = Path(call(python, "-c", "import site; print(site.getsitepackages()[0])").strip())
    # A folder named in a .pth file has its own .pth files ignored, so the checkout stays unseen.
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    call(python, "-m", "pip", "install", *offline, package)
    assert str(packages) in call(python, "-c", "import srgm_lib; print(srgm_lib.__file__)")

    Path("flows").mkdir()
    for own in ("flows/__init__.py", "tasks.py"):
        Path(own).write_text("raise SystemExit('This belongs to the user.')")
    call(place / "env/bin/srgm", "run", log, *flags())
    assert read_current("out", "selected")["trend"].to_pylist() == ["growth"] * 3
    if source == "wheel":
        call(place / "env/bin/srgm", "init", "prefect.yaml")
        assert "entrypoint: srgm_flows.pipeline:pipeline" in Path("prefect.yaml").read_text()
