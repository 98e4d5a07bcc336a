#!/usr/bin/env bash
# Installs R, the R packages and the programs that the tests need, and an rpy2 that suits that R.
# Usage: install_r.sh PYTHON
set -euo pipefail
python=$1
packages="bit64 car estimatr generics haven jsonlite knitr lintr lmtest mice mitml nlme numDeriv
  parameters pkgbuild remotes reticulate rmarkdown roxygen2 sandwich survival testthat tibble"

lacking() {
  for tool in Rscript pandoc git chromium soffice pdftotext; do
    command -v "$tool" >/dev/null || echo "$tool"
  done
  if command -v Rscript >/dev/null; then
    Rscript -e 'cat(setdiff(commandArgs(TRUE), .packages(all.available = TRUE)))' $packages
  fi
}

if [ -n "$(lacking)" ] && command -v apt-get >/dev/null; then
  as_root=$([ "$(id -u)" = 0 ] || echo sudo)
  $as_root apt-get update -qq
  $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    r-base-dev r-recommended pandoc git chromium libreoffice-writer poppler-utils \
    fonts-crosextra-carlito $(printf 'r-cran-%s ' $packages | tr A-Z a-z)
fi
if [ -n "$(lacking)" ]; then
  echo "The tests cannot run without:" $(lacking) >&2
  echo "Install R 4.1 or later, pandoc, git, Chromium, LibreOffice and Poppler. Then, in R:" >&2
  echo "  install.packages(c($(printf '"%s", ' $packages | sed 's/, $//')))" >&2
  exit 1
fi

# rpy2 3.6 uses functions that R gained in 4.5.
rpy2=$(Rscript -e 'cat(if (getRversion() >= "4.5") "rpy2>=3.6" else "rpy2==3.5.17")')
"$python" -m pip install --quiet "$rpy2"
