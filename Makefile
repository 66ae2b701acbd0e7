PREFIX ?= /usr/local
TOOLS := node_modules/.bin
INSTALLED := node_modules/.package-lock.json
SANDBOX := test/lab/sandbox.sh

.PHONY: build demo check test coverage lint lint-types lint-style lint-shell format generate bench install uninstall clean test-packages

build: $(INSTALLED)
	$(TOOLS)/tsx scripts/build.ts

$(INSTALLED): package-lock.json
	npm ci --ignore-scripts --include=dev --no-audit --no-fund
	@touch $@

demo: build
	@$(TOOLS)/tsx test/lab/demo.ts $(DEMO)

check: lint build
	FANSH_QUICK_TESTS=1 $(TOOLS)/vitest run $(TESTS)

test: test-packages lint build
	$(SANDBOX) $(TOOLS)/vitest run $(TESTS)

coverage: test-packages $(INSTALLED)
	sh scripts/coverage/run.sh $(TESTS)

test-packages:
	@sh scripts/test-packages.sh
	@sh scripts/newer-packages.sh

# The three are independent, and each keeps a core busy.
lint: $(INSTALLED)
	@$(MAKE) --no-print-directory -j3 lint-types lint-style lint-shell

lint-types:
	$(TOOLS)/tsc

lint-style:
	$(TOOLS)/biome ci --error-on-warnings

lint-shell:
	@sh scripts/lint-shell.sh

format: $(INSTALLED)
	$(TOOLS)/biome check --write

generate: $(INSTALLED)
	$(TOOLS)/tsx scripts/generate.ts

bench: test-packages build
	$(SANDBOX) $(TOOLS)/tsx test/bench/main.ts $(BENCH)

install: build
	@PREFIX='$(PREFIX)' DESTDIR='$(DESTDIR)' FORCE='$(FORCE)' sh scripts/install.sh install

uninstall:
	@PREFIX='$(PREFIX)' DESTDIR='$(DESTDIR)' sh scripts/install.sh uninstall

clean:
	rm -rf dist coverage
