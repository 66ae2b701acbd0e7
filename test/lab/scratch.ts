import { chmodSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';

export const PASSWORD = 'lab pass';

const cleanups = [];

export function atCleanup(cleanup) {
  cleanups.push(cleanup);
}

export async function cleanUp() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
}

/** A directory that the lab's other accounts can read, removed when the test file ends. */
export function scratch(files = {}) {
  const directory = mkdtempSync(join(tmpdir(), 'lab-'));
  chmodSync(directory, 0o755);
  atCleanup(() => rmSync(directory, { recursive: true, force: true, maxRetries: 5 }));
  writeFiles(directory, files);
  return directory;
}

/** A name that ends in a slash is a directory, and text that starts with `#!` is executable. */
export function writeFiles(directory, files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(directory, name);
    mkdirSync(name.endsWith('/') ? path : dirname(path), { recursive: true });
    const script = typeof content === 'string' && content.startsWith('#!');
    if (!name.endsWith('/')) writeFileSync(path, content, { mode: script ? 0o755 : 0o644 });
  }
}

/** Every file below a directory, by relative path. */
export function readFiles(directory, encoding = 'utf8') {
  const entries = readdirSync(directory, { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  );
  const paths = entries.map((entry) => join(entry.parentPath ?? entry.path, entry.name)).sort();
  return Object.fromEntries(paths.map((path) => [relative(directory, path), readFileSync(path, encoding)]));
}

export async function waitFor(condition, what = String(condition)) {
  for (const deadline = Date.now() + 30_000; Date.now() < deadline; ) {
    const value = await condition();
    if (value) return value;
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  throw new Error(`gave up waiting for ${what}`);
}
