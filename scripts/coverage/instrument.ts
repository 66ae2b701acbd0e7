// Adds counters to the source, for the build and for the test runner alike, so that their counts can be added up.
import { readFileSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import type { Plugin } from 'esbuild';
import { createInstrumenter, type Instrumenter } from 'istanbul-lib-instrument';

export const newInstrumenter = (): Instrumenter =>
  createInstrumenter({
    esModules: true,
    parserPlugins: ['typescript'],
    coverageGlobalScope: 'globalThis',
    coverageGlobalScopeFunc: false,
  });

export const isSource = (path: string): boolean =>
  /^(?:src|compat)\/.*(?<!\.d)\.ts$/.test(relative('.', path));

/** The file for the counts is built in, since many commands under test get none of our environment. */
export function instrumented(text: string, path: string, hitsFile: string): string {
  const record = `import { recordHitsIn } from ${JSON.stringify(resolve('scripts/coverage/record.ts'))};`;
  return `${record} recordHitsIn(${JSON.stringify(hitsFile)});\n${newInstrumenter().instrumentSync(text, path)}`;
}

export function counting(hitsFile: string): Plugin {
  return {
    name: 'counting',
    setup({ onLoad }) {
      onLoad({ filter: /\.ts$/, namespace: 'file' }, ({ path }) =>
        isSource(path)
          ? { contents: instrumented(readFileSync(path, 'utf8'), path, hitsFile), loader: 'ts' }
          : undefined,
      );
    },
  };
}
