import csv
import io
import json
import os
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

import symchain as sc
from symchain.cli import main

os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers have a core each
os.environ["COLUMNS"] = "5000"  # so that a phrase that is looked for stands on one line
settings.register_profile(
    "quick", max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=300)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    if not SHARED.is_dir():
        pytest.skip("the reference data in ../shared/data are not distributed with the project")
    return SHARED


@pytest.fixture(scope="session")
def reference(data):
    return json.loads((data / "reference.json").read_text())


@pytest.fixture(scope="session")
def layouts(data):
    return json.loads((data / "layouts.json").read_text())


@pytest.fixture(scope="session")
def fits(data):
    return json.loads((data / "models.json").read_text())


@pytest.fixture(scope="session")
def exposure():
    return sc.Chain(
        {
            "well": {"well": ..., "exposed": "p", "ill": "q"},
            "exposed": {"exposed": ..., "ill": "1/10"},
            "ill": {"ill": 1},
        }
    )


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, exposure):
    monkeypatch.chdir(tmp_path)
    sc.save_model(exposure, "model.toml")
    sc.save_model(sc.illness_death(), "rates.toml")

    def command(line, *files):
        with pytest.raises(SystemExit) as ended:
            main([word if word != "{}" else str(next(paths)) for paths in [iter(files)] for word in shlex.split(line)])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ended.value.code, out=out, err=err, rows=list(csv.DictReader(io.StringIO(out))))

    return command


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "data.csv"

    return save
