from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_no_source_folder_has_more_than_sixteen_modules():
    packages = (ROOT / name for name in ("srgm", "flows", "tasks", "srgm_lib"))
    modules = Counter(path.parent for package in packages for path in package.rglob("*.py"))
    assert max(modules.values()) <= 16, modules.most_common(1)
