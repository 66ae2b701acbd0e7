// What the build changes in its dependencies.
import { readFileSync } from 'node:fs';
import { applyPatch, parsePatch } from 'diff';
import type { Plugin } from 'esbuild';

export const patchedSsh2: Plugin = {
  name: 'patched-ssh2',
  setup({ onResolve, onLoad }) {
    const text = readFileSync('patches/ssh2.patch', 'utf8');
    const patches = parsePatch(text.slice(text.indexOf('\n--- ') + 1));
    onLoad({ filter: /\/ssh2\/lib\// }, ({ path }) => {
      // We never offer ChaCha20-Poly1305, whose WebAssembly ssh2 loads at once.
      if (path.endsWith('/poly1305.js'))
        return { contents: 'module.exports = async () => ({ _malloc() {}, cwrap() {} });' };
      const patch = patches.find(({ newFileName = '' }) => path.endsWith(newFileName.replace(/^b/, '/ssh2')));
      const contents = patch && applyPatch(readFileSync(path, 'utf8'), patch);
      if (contents === false) throw new Error(`patches/ssh2.patch does not fit ${path}`);
      return contents === undefined ? undefined : { contents };
    });
    // ssh2 does without its compiled parts when it cannot load them.
    onLoad({ filter: /./, namespace: 'absent' }, () => ({ contents: "throw new Error('not bundled');" }));
    onResolve({ filter: /\.node$|^cpu-features$/ }, ({ path }) => ({
      path: path.replace(/.*\//, ''),
      namespace: 'absent',
    }));
  },
};

/**
 * liboqs finds its WebAssembly through a variable, which no bundler follows, and takes itself for an ES module. It also
 * prints a failure to load, which we get as an error and answer by using ssh.
 */
export const bundledLiboqs: Plugin = {
  name: 'bundled-liboqs',
  setup({ onLoad }) {
    onLoad({ filter: /\/liboqs-js\/.*(?:sntrup761|ml-kem-768)(?:\.min)?\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, 'utf8')
        .replace('import(modulePath)', `import('../../../../dist/${path.replace(/.*\/|\.js$/g, '')}.min.js')`)
        .replace('moduleFactory()', 'moduleFactory({ printErr() {} })')
        .replaceAll('import.meta.url', '__filename'),
    }));
  },
};
