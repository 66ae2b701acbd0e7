PREFIX ?= /usr/local
TOOLS := node_modules/.bin
INSTALLED := node_modules/.package-lock.json
SANDBOX := test/lab/sandbox.sh

.PHONY: build demo test lint format generate bench install uninstall clean test-packages

build: $(INSTALLED)
	$(TOOLS)/tsx scripts/build.ts

$(INSTALLED): package-lock.json
	npm ci --ignore-scripts --include=dev --no-audit --no-fund
	@touch $@

demo: build
	@$(TOOLS)/tsx test/lab/demo.ts $(DEMO)

test: test-packages lint build
	$(SANDBOX) $(TOOLS)/vitest run $(TESTS)

test-packages:
	@sh scripts/test-packages.sh
	@sh scripts/newer-packages.sh

lint: $(INSTALLED)
	$(TOOLS)/biome ci --error-on-warnings
	$(TOOLS)/tsc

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
	rm -rf dist
