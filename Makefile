PYTHON ?= python3
VENV ?= .venv
# Which tests `make test` runs, by their markers.
TESTS ?= not slow and not long
BIN := $(VENV)/bin

# macOS has a `java` that only offers to install one, so Java is run, not just looked for.
HAS_JAVA = $(shell "$(if $(JAVA_HOME),$(JAVA_HOME)/bin/java,java)" -version >/dev/null 2>&1 && echo yes)

.PHONY: demo demo-spark demo-local test test-all java

# Mine the demo table: on embedded Spark, or in-process where there is no Java.
demo:
	@$(MAKE) --no-print-directory $(if $(HAS_JAVA),demo-spark,demo-local)

demo-spark: $(VENV)/installed-spark
	"$(BIN)/python" jobs/mine_rules.py --config conf/demo.toml --master 'local[*]'

demo-local: $(VENV)/installed
	@echo "There is no Java here, so the demo runs in-process. Spark needs Java 17." >&2
	"$(BIN)/carspark" mine --config conf/demo.toml

test: java $(VENV)/installed-test
	"$(BIN)/pytest" -n 2 -m "$(TESTS)"

test-all: java $(VENV)/installed-test
	"$(BIN)/pytest" -n 2

java:
	@test -n "$(HAS_JAVA)" || { echo "The tests need Java 17. Install it, or set JAVA_HOME." >&2; exit 1; }

$(VENV)/created:
	$(PYTHON) -m venv "$(VENV)"
	@touch "$@"

$(VENV)/installed: pyproject.toml $(VENV)/created
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable .
	@touch "$@"

$(VENV)/installed-%: pyproject.toml $(VENV)/created
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch "$@"
