PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
# The workers use every core, so threads in BLAS would only wait for each other.
PYTEST := OPENBLAS_NUM_THREADS=1 "$(BIN)/pytest" -q -n auto --dist worksteal
export RETICULATE_PYTHON := $(BIN)/python
export R_LIBS := $(CURDIR)/build/r-library$(if $(R_LIBS),:$(R_LIBS))

.PHONY: demo test quick lint resolve pytest r-package r-check validate coverage reproduce studies bench pages docs tools r-reticulate

demo: .venv/core
	@"$(BIN)/python" vignettes/demo.py

# R's check uses one core, so the rest runs beside it.
test: lint r-package
	$(MAKE) -j2 -o tools -o r-package r-check resolve validate reproduce coverage pytest docs

lint: tools
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache
	Rscript -e 'found <- lintr::lint_dir(exclusions = list(".venv", "build"), pattern = "[.]R(md)?$$"); print(found); quit(status = length(found) > 0)'

resolve: .venv/dev
	"$(BIN)/python" -m validation.resolve

# The Python unit tests that need no R, no installation and no cluster.
quick: .venv/dev
	$(PYTEST) -m "not slow" --ignore tests/validation

pytest: r-package
	$(PYTEST)

# Builds the tarball, which runs the R vignette, and installs it for the other targets.
r-package: tools
	mkdir -p build/r-library
	cd build && rm -f clnc_*.tar.gz && Rscript ../r-wrapper/bootstrap.R && R CMD build ../r-wrapper && R CMD INSTALL -l r-library clnc_*.tar.gz

# A note fails the check too.
r-check: r-package
	cd build && R CMD check --no-manual clnc_*.tar.gz
	grep -x "Status: OK" build/clnc.Rcheck/00check.log
	grep "SKIP 0" build/clnc.Rcheck/tests/testthat.Rout

r-reticulate: r-package
	bash validation/newer_reticulate.sh build/reticulate
	R_LIBS="$(CURDIR)/build/reticulate:$(R_LIBS)" Rscript -e 'stopifnot(packageVersion("reticulate") >= "1.41"); testthat::test_dir("r-wrapper/tests/testthat", package = "clnc", load_package = "installed", reporter = "check")'

validate: tools
	"$(BIN)/python" -m validation.against_r
	"$(BIN)/python" -m validation.extensions
	"$(BIN)/python" -m validation.dropout_and_strata
	"$(BIN)/python" -m validation.trial_designs
	"$(BIN)/python" -m validation.two_stage

coverage: .venv/dev
	"$(BIN)/python" -m validation.coverage

studies: .venv/dev
	"$(BIN)/python" -m validation.studies
	"$(BIN)/python" -m validation.designs
	"$(BIN)/python" -m validation.trial_designs --studies
	"$(BIN)/python" -m validation.small_trials
	"$(BIN)/python" -m validation.planning

reproduce: .venv/dev
	"$(BIN)/python" -m validation.paper build/paper

bench: r-package
	"$(BIN)/python" -m pip install --quiet -e ".[bench]"
	"$(BIN)/python" -m validation.benchmark

# Rewrites all that is generated: help pages, and the output and figures in the docs.
pages: reproduce r-package
	Rscript -e 'roxygen2::roxygenise("r-wrapper", load_code = "source")'
	cp build/paper/*.png docs/figures
	"$(BIN)/python" -m validation.pages
	cd vignettes && Rscript -e 'file.copy("../r-wrapper/vignettes/clnc.Rmd", "2-bse-r.Rmd", TRUE); rmarkdown::render("2-bse-r.Rmd", rmarkdown::md_document("gfm"), quiet = TRUE); unlink("2-bse-r.Rmd")'

# The pages keep their places, so that their links work in the repository and in the site alike.
docs: .venv/dev
	rm -rf build/pages && mkdir -p build/pages
	cp -R README.md CITATION.cff docs vignettes build/pages
	"$(BIN)/mkdocs" build --strict --config-file docs/site/mkdocs.yml

tools: .venv/dev
	bash validation/install_r.sh "$(BIN)/python"

.venv/core: pyproject.toml
	$(PYTHON) -m venv .venv
	"$(BIN)/python" -m pip install --quiet -e ".[plot]"
	touch $@

.venv/dev: .venv/core
	"$(BIN)/python" -m pip install --quiet -e ".[dev]"
	touch $@
