"""Each way in which R users install gives a package with the core in it, or says why not."""

import shutil
import subprocess

import pytest

from validation.pages import ROOT

pytestmark = pytest.mark.slow
BUILD = "R CMD build --no-build-vignettes"
WAYS = {
    "from a clone": "R CMD INSTALL -l lib clone/r-wrapper",
    "documented tarball": f"Rscript clone/r-wrapper/bootstrap.R && mv clone/r-wrapper apart && "
    f"{BUILD} apart && R CMD INSTALL -l lib clnc_*.tar.gz",
    "plain tarball": f"{BUILD} clone/r-wrapper && R CMD INSTALL -l lib clnc_*.tar.gz",
    "pkgbuild": """Rscript -e 'pkgbuild::build("clone/r-wrapper", ".", vignettes = FALSE)' && """
    "R CMD INSTALL -l lib clnc_*.tar.gz",
    "remotes": """Rscript -e 'remotes::install_git(paste0("file://", getwd(), "/clone"), """
    """"r-wrapper", git = "external", lib = "lib", dependencies = FALSE, force = TRUE)'""",
}


def shell(command, folder):
    return subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True)


@pytest.fixture
def folder(tmp_path):
    """With a repository of the files that git tracks, or would."""
    names = shell("git ls-files -co --exclude-standard pyclnc r-wrapper", ROOT).stdout.splitlines()
    for name in names:
        assert not (ROOT / name).is_symlink()
        (tmp_path / "clone" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / "clone" / name)
    commit = "git init -q && git add . && git -c user.name=test -c user.email=test commit -qm all"
    shell(commit, tmp_path / "clone").check_returncode()
    (tmp_path / "lib").mkdir()
    return tmp_path


@pytest.mark.parametrize("way", WAYS)
def test_the_core_is_installed(folder, way):
    done = shell(WAYS[way], folder)
    assert done.returncode == 0, done.stderr
    code = 'library(clnc, lib.loc = "lib"); cat(sum(bse()$n))'
    assert shell(f"Rscript -e '{code}'", folder).stdout == "657"


def test_an_install_without_the_core_fails_at_once(folder):
    done = shell("mv clone/r-wrapper apart && R CMD INSTALL -l lib apart", folder)
    assert done.returncode != 0 and "Python core is missing" in done.stderr
    assert not (folder / "lib/clnc").exists()
