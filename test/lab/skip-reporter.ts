import { relative } from 'node:path';
import { lacking } from './needs.js';

/** Ends a run with what this machine lacks, and the tests that were skipped. With `CI` set, either fails the run. */
export class SkipReporter {
  /** `make check` runs only tests that need nothing. */
  constructor(private readonly runsLab: boolean) {}

  onInit(vitest) {
    this.vitest = vitest;
  }

  onTestRunEnd(modules) {
    const wanted = this.vitest.config.testNamePattern ?? /./;
    const skipped = modules.flatMap((module) =>
      [...module.children.allTests('skipped')]
        .filter(({ fullName }) => wanted.test(fullName.replaceAll(' > ', ' ')))
        .map(({ fullName }) => `  ${relative('.', module.moduleId)} > ${fullName}`),
    );
    const missing = this.runsLab ? lacking() : [];
    if (skipped.length > 0) console.log(`Skipped:\n${skipped.sort().join('\n')}\n`);
    if (missing.length > 0)
      console.log(`This machine lacks: ${missing.join(', ')}. The tests that need them did not run.\n`);
    if (process.env.CI && skipped.length + missing.length > 0) {
      console.error('With CI set, every test must run. That takes root on Debian 12.');
      process.exitCode = 1;
    }
  }
}
