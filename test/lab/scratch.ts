import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, relative } from 'node:path';

export const PASSWORD = 'lab pass';

const cleanups = [];
const directories = [];

export function atCleanup(cleanup) {
  cleanups.push(cleanup);
}

export async function cleanUp() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
  // A shell that has been hung up on may outlive its terminal or its sshd, and still write its history here.
  await waitFor(() => usersOfScratch().map(kill).length === 0);
  for (const directory of directories.splice(0)) rmSync(directory, { recursive: true, force: true });
}

/** The processes that work in one of our directories, or have one in their environment. Only we can have started them. */
function usersOfScratch() {
  const ours = new Set(directories.map((directory) => basename(directory)));
  return (existsSync('/proc/self') ? readdirSync('/proc') : []).filter((pid) => {
    try {
      if (!/^\d+$/.test(pid) || Number(pid) === process.pid) return false;
      const places = `${readlinkSync(`/proc/${pid}/cwd`)}\0${readFileSync(`/proc/${pid}/environ`, 'latin1')}`;
      return places.match(/lab-\w{6}/g)?.some((name) => ours.has(name));
    } catch {
      return false;
    }
  });
}

function kill(pid) {
  try {
    process.kill(Number(pid), 'SIGKILL');
  } catch {
    // It has just ended.
  }
}

/** A directory that the lab's other accounts can read, removed when the test file ends. */
export function scratch(files = {}) {
  const directory = mkdtempSync(join(tmpdir(), 'lab-'));
  chmodSync(directory, 0o755);
  directories.push(directory);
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

/** What a file holds so far, for a test that waits for it. */
export const textSoFar = (path) => (existsSync(path) ? readFileSync(path, 'utf8') : '');

/** Every file below a directory, by relative path. */
export function readFiles(directory, encoding = 'utf8') {
  const entries = readdirSync(directory, { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  );
  const paths = entries.map((entry) => join(entry.parentPath ?? entry.path, entry.name)).sort();
  return Object.fromEntries(paths.map((path) => [relative(directory, path), readFileSync(path, encoding)]));
}

/** The deadline only ends a hang, a little before the test's own. A long wait looks less often, since a look may start a program. */
export async function waitFor(condition, what = String(condition), everyMs = 20) {
  const started = Date.now();
  while (Date.now() - started < 100_000) {
    const value = await condition();
    if (value) return value;
    const pauseMs = Math.max(everyMs, (Date.now() - started) / 10);
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
  }
  throw new Error(`gave up waiting for ${what}`);
}
