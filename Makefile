PREFIX ?= /usr/local
PACKAGES ?= packages
TOOLS := node_modules/.bin
INSTALLED := node_modules/.package-lock.json
SANDBOX := test/lab/sandbox.sh

.PHONY: build demo check test test-release coverage mutate lint lint-types lint-style lint-shell format generate fuzz bench clean
.PHONY: install uninstall package package-parts test-packages check-node

build: $(INSTALLED)
	$(TOOLS)/tsx scripts/build.ts

check-node:
	@command -v node >/dev/null || { echo 'Building fansh needs Node 20 or later on PATH; its packages (deb, RPM, tarball) bring their own.' >&2; exit 1; }
	@node scripts/check-node.cjs

$(INSTALLED): package-lock.json | check-node
	npm ci --ignore-scripts --include=dev --no-audit --no-fund
	@touch $@

demo: build
	@$(TOOLS)/tsx test/lab/demo.ts $(DEMO)

check: lint build
	FANSH_QUICK_TESTS=1 $(TOOLS)/vitest run $(TESTS)

test: test-packages lint build
	$(SANDBOX) $(TOOLS)/vitest run $(TESTS)

test-release: test-packages build
	@sh scripts/test-packages.sh qemu-system-x86 mmdebstrap e2fsprogs rpmlint
	@$(MAKE) --no-print-directory package-parts ARCH=arm64
	@sh test/lab/guest-image.sh
	@sh test/lab/earlier-packages.sh
	FANSH_RELEASE_TESTS=1 $(SANDBOX) $(TOOLS)/vitest run $(TESTS)

coverage: test-packages $(INSTALLED)
	sh scripts/coverage/run.sh $(TESTS)

# A mutant may do anything to files and processes, hence the sandbox. AREA picks a folder of test/decisions.
mutate: $(INSTALLED)
	AREA='$(AREA)' FILES='$(FILES)' JOBS='$(JOBS)' $(SANDBOX) $(TOOLS)/stryker run test/decisions/stryker.config.mjs

test-packages: $(INSTALLED)
	@sh scripts/test-packages.sh
	@sh scripts/newer-packages.sh openssh-10 ntruprime
	@$(TOOLS)/tsx scripts/package/fetch-node.ts || echo 'The tests of the packages will be skipped.' >&2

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

# The server's fuzz tests, FUZZ times as long as in `make test`. It prints its seed; SEED repeats a run.
fuzz: build
	FANSH_FUZZ=$(or $(FUZZ),50) FANSH_FUZZ_SEED=$(SEED) $(SANDBOX) $(TOOLS)/vitest run test/server/fuzz

bench: test-packages build
	@sh scripts/test-packages.sh golang-go golang-golang-x-crypto-dev
	$(SANDBOX) $(TOOLS)/tsx test/bench/main.ts $(BENCH)

install: build
	@PREFIX='$(PREFIX)' DESTDIR='$(DESTDIR)' FORCE='$(FORCE)' FAMILIES='$(FAMILIES)' $(TOOLS)/tsx scripts/install.ts

uninstall:
	@sh scripts/uninstall.sh '$(DESTDIR)$(PREFIX)'
	@echo 'uninstalled fansh in $(DESTDIR)$(PREFIX)'

# All that `make package` needs from the network.
package-parts: $(INSTALLED)
	@$(TOOLS)/tsx scripts/package/fetch-parts.ts '$(ARCH)'

package: package-parts build
	@$(TOOLS)/tsx scripts/package/main.ts '$(PACKAGES)' --arch='$(ARCH)' $(if $(QUICK),--quick)

clean:
	rm -rf dist coverage packages
