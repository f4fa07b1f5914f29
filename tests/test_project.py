"""The sources as a whole: notebooks, handouts, the environment files and the installed package."""

import ast
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from collections import Counter

import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import eitlib as eit
from tools import handouts, notebooks, site
from tools.notebooks import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_environment_files_are_in_step_with_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert {f"python{PROJECT['requires-python']}", "glpk"} <= set(conda)
    assert pip["pip"] == ["--constraint constraints.txt", f"--editable .[{','.join(PROJECT['optional-dependencies'])}]"]
    pins = [Requirement(line) for line in (ROOT / "constraints.txt").read_text().splitlines()]
    for wanted in map(Requirement, sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"])):
        versions = [next(iter(pin.specifier)).version for pin in pins if pin.name == canonicalize_name(wanted.name)]
        assert versions and all(version in wanted.specifier for version in versions), wanted


def test_the_reference_lists_every_public_name():
    page = (ROOT / "book/api.md").read_text()
    assert [name for name in eit.__all__ if not re.search(rf":: eitlib\.{name}\b", page)] == []


@pytest.mark.parametrize("path", notebooks.find(), ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_committed_notebook_was_run_and_reads_well_in_jupyterlab(path):
    assert str(path.relative_to(ROOT).with_suffix("").as_posix()) in (ROOT / "_toc.yml").read_text()
    for cell in notebooks.read(path).cells:
        is_solution = "solution" in cell.metadata.get("tags", [])
        if cell.cell_type == "markdown":
            assert not re.search(r"```\{|:::|\{(cite|ref|doc|term)\S*\}`", cell.source)
            assert cell.source.startswith("<details>") == is_solution
            continue
        assert cell.execution_count and not any(output.get("name") == "stderr" for output in cell.outputs)
        assert not is_solution or ("assert" in cell.source and cell.metadata.jupyter.source_hidden)


def test_every_chapter_has_five_exercises_numbered_in_order():
    text = "".join(cell.source for path in notebooks.find() for cell in notebooks.read(path).cells)
    numbers = [(int(chapter), int(k)) for chapter, k in re.findall(r"\*\*Exercise (\d+)\.(\d+)", text)]
    counts = Counter(chapter for chapter, _ in numbers)
    assert len(counts) == 1 + len(list(ROOT.glob("notebooks/*/index.md"))) and min(counts.values()) >= 5
    assert numbers == [(chapter, k + 1) for chapter, count in counts.items() for k in range(count)]


@pytest.mark.parametrize("published", sorted(ROOT.glob("notebooks/*/published.csv")), ids=lambda path: path.parent.name)
def test_the_ledger_has_every_published_cell(published):
    ledger = ROOT / "book/ledger" / f"{published.parent.name.partition('-')[2]}.csv"
    assert pd.read_csv(ledger, dtype=str).iloc[:, :4].equals(pd.read_csv(published, dtype=str).iloc[:, :4])


def test_handouts_have_no_solutions_and_still_run(tmp_path):
    target = tmp_path / "handouts"
    handouts.write_handouts(target)
    for path in notebooks.find(target):
        cells = notebooks.read(path).cells
        assert not any("solution" in cell.metadata.get("tags", []) or cell.get("outputs") for cell in cells)
        ast.parse("\n".join(cell.source for cell in cells if cell.cell_type == "code"))
    run(sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821", target)  # no name is left undefined
    borrower = target / "notebooks/4-guastaroba2014/2-theorems.ipynb"
    notebooks.execute(borrower)
    assert "Exercise 4.3" in borrower.read_text()
    with pytest.raises(FileExistsError):
        handouts.write_handouts(target)


def test_without_data_a_notebook_keeps_its_outputs_and_says_so(tmp_path, monkeypatch, capsys):
    for variable in ("EITLIB_DATA", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "nothing"))
    monkeypatch.delenv("EITLIB_NO_SKIPS", raising=False)
    page = tmp_path / "index.ipynb"
    shutil.copy(ROOT / "book/index.ipynb", page)
    assert notebooks.execute_all([page], tmp_path) == [page]
    notebooks.report([page], tmp_path)
    site.mark_as_not_run(page)
    for said in (capsys.readouterr().out, page.read_text()):
        assert "not re-executed" in said and "make data" in said
    assert "image/png" in page.read_text()

    command = [
        sys.executable,
        "-m",
        "pytest",
        "--nbval",
        "--nbval-current-env",
        "-p",
        "no:cacheprovider",
        "book/index.ipynb",
    ]
    assert re.search("SKIPPED.*not re-executed", run(*command, cwd=ROOT))
    assert (
        subprocess.run(command, cwd=ROOT, env=os.environ | {"EITLIB_NO_SKIPS": "1"}, capture_output=True).returncode
        == 1
    )


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_package_runs_the_readme_example(source, tmp_path):
    """No index is used: the dependencies are this environment's, and eitlib is the new one's own."""
    checkout, environment = tmp_path / "checkout", tmp_path / "env"
    shutil.copytree(ROOT / "eitlib", checkout / "eitlib", ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / file, checkout)
    pip, offline = [sys.executable, "-m", "pip"], ["--no-deps", "--no-index", "--no-build-isolation"]
    if source == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, checkout)
        package = next(tmp_path.glob("eitlib-*.whl"))
    else:
        git = ["git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
            run(*git, *command)
        package = f"git+{checkout.as_uri()}"
    venv.create(environment, symlinks=True)
    packages = next(environment.glob("lib/*/site-packages"))
    run(*pip, "install", *offline, "--target", packages, package)
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    (environment / "bin/glpsol").symlink_to(shutil.which("glpsol", path=sysconfig.get_path("scripts")))

    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    check = (
        "import sys; print(eit.__file__); assert 'IPython' not in sys.modules; assert eit.datasets._fetch.registry()"
    )
    output = run(
        environment / "bin/python", "-c", example + check, cwd=tmp_path, env={"PATH": "", "EITLIB_OFFLINE": "1"}
    )
    assert "status='optimal'" in output and "tracking error" in output and str(packages) in output
