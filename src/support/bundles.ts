import { readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { Script } from 'node:vm';

const loaded = new Map<string, { exports: unknown }>();

export function compileBundle(path: string, cachedData?: Buffer): Script {
  const source = `(function (exports, require, module, __filename, __dirname) {${readFileSync(path, 'utf8')}\n})`;
  return new Script(source, { filename: path, cachedData });
}

/**
 * `require` for our own bundles, with the bytecode that the build left beside each. Compiling is otherwise a
 * third of our start-up. V8 ignores bytecode from another version of itself.
 */
export function loadBundle(path: string, require: (name: string) => unknown): unknown {
  const known = loaded.get(path);
  if (known) return known.exports;
  const module = { exports: {} };
  const own = (name: string): unknown =>
    name.startsWith('./') ? loadBundle(join(dirname(path), basename(name)), require) : require(name);
  compileBundle(path, bytecodeOf(path)).runInThisContext()(module.exports, own, module, path, dirname(path));
  loaded.set(path, module);
  return module.exports;
}

function bytecodeOf(path: string): Buffer | undefined {
  try {
    return readFileSync(`${path}.bytecode`);
  } catch {
    return undefined;
  }
}
