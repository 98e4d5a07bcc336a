PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export RETICULATE_PYTHON := $(BIN)/python
export R_LIBS := $(CURDIR)/build/r-library$(if $(R_LIBS),:$(R_LIBS))

.PHONY: demo test quick lint pytest r-package r-check validate coverage reproduce bench pages tools
.NOTPARALLEL:

demo: .venv/core
	@"$(BIN)/python" vignettes/demo.py

test: lint r-check validate reproduce coverage pytest

lint: tools
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache
	Rscript -e 'found <- lintr::lint_dir(exclusions = list(".venv", "build"), pattern = "[.]R(md)?$$"); print(found); quit(status = length(found) > 0)'

# The Python unit tests that need no R, no installation and no cluster.
quick: .venv/dev
	"$(BIN)/pytest" -q -m "not slow" --ignore tests/validation

pytest: r-package
	"$(BIN)/pytest" -q

# Builds the tarball, which runs the R vignette, and installs it for the other targets.
r-package: tools
	mkdir -p build/r-library
	cd build && rm -f clnc_*.tar.gz && R CMD build ../r-wrapper && R CMD INSTALL -l r-library clnc_*.tar.gz

# A note fails the check too.
r-check: r-package
	cd build && R CMD check --no-manual clnc_*.tar.gz
	grep -x "Status: OK" build/clnc.Rcheck/00check.log
	grep "SKIP 0" build/clnc.Rcheck/tests/testthat.Rout

validate: tools
	"$(BIN)/python" -m validation.against_r
	"$(BIN)/python" -m validation.extensions

coverage: .venv/dev
	"$(BIN)/python" -m validation.coverage

reproduce: .venv/dev
	"$(BIN)/python" -m validation.paper build/paper

bench: r-package
	"$(BIN)/python" -m validation.benchmark

# Rewrites all that is generated: help pages, and the output and figures in the docs.
pages: reproduce r-package
	Rscript -e 'roxygen2::roxygenise("r-wrapper", load_code = "source")'
	cp build/paper/*.png docs/figures
	"$(BIN)/python" -m validation.pages
	cd vignettes && Rscript -e 'file.copy("../r-wrapper/vignettes/clnc.Rmd", "2-bse-r.Rmd", TRUE); rmarkdown::render("2-bse-r.Rmd", rmarkdown::md_document("gfm"), quiet = TRUE); unlink("2-bse-r.Rmd")'

tools: .venv/dev
	bash validation/install_r.sh "$(BIN)/python"

.venv/core: pyproject.toml
	$(PYTHON) -m venv .venv
	"$(BIN)/python" -m pip install --quiet -e .
	touch $@

.venv/dev: .venv/core
	"$(BIN)/python" -m pip install --quiet -e ".[dev]"
	touch $@
