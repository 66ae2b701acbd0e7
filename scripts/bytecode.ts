// Writes V8's bytecode beside the named bundles of a directory. Only the Node that runs this can use it.
import { writeFileSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { compileBundle } from '../src/support/bundles.js';

const [directory = '.', ...bundles] = process.argv.slice(2);
// The bytecode holds the bundle's path, which would tell of the machine that built it.
process.chdir(directory);
for (const bundle of bundles) {
  // Every function is compiled now. The flag must be back as it was, or V8 takes the result for another's.
  setFlagsFromString('--no-lazy');
  const script = compileBundle(bundle);
  setFlagsFromString('--lazy');
  writeFileSync(`${bundle}.bytecode`, script.createCachedData());
}
