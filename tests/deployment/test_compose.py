import os
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from quantail.limits import Limits
from quantail.settings import Settings

ROOT = Path(__file__).parents[2]


def test_compose_passes_on_every_setting_in_the_env_file(tmp_path):
    if not shutil.which("docker-compose"):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("docker-compose is not installed.")
    names = Settings.model_fields.keys() - {"data_dir", "database_url", "job_workers", "log_level"}
    given = dict.fromkeys(
        [*(f"QUANTAIL_{name.upper()}" for name in names), *map(Limits.variable, Limits.model_fields)], "7"
    )
    (tmp_path / ".env").write_text("POSTGRES_PASSWORD=unused\n" + "".join(f"{name}=7\n" for name in given))
    shutil.copy(ROOT / "docker-compose.yml", tmp_path)
    printed = subprocess.check_output(["docker-compose", "config"], cwd=tmp_path, env={"PATH": os.environ["PATH"]})
    api, worker = (yaml.safe_load(printed)["services"][name]["environment"] for name in ("api", "worker"))
    assert {name: api.get(name) for name in given} == given
    assert api["QUANTAIL_LOG_LEVEL"] is None  # Left out of .env, so it keeps its default.
    assert (worker["QUANTAIL_JOB_RETENTION_DAYS"], "QUANTAIL_API_KEYS" in worker) == ("7", False)
