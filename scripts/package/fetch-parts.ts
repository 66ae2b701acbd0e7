// Gets all that `make package` needs from the network, for the processor that is named.
import { execa } from 'execa';
import { binaryArchives, fetchArchive, nodeArchive } from './archives.js';
import { emulatorPackages, isForeign, processorNamed } from './processor.js';
import { ntruprimeSet } from './runtime.js';
import { runScript } from './script.js';

await runScript(async () => {
  const processor = processorNamed(process.argv[2]);
  const [tools, binaries] = isForeign(processor)
    ? [emulatorPackages(processor), binaryArchives(processor)]
    : [[], []];
  const aloud = execa({ stdio: 'inherit' });
  await aloud`sh scripts/package/tools.sh rpm ${tools}`;
  await aloud`sh scripts/newer-packages.sh ${ntruprimeSet(processor)}`;
  for (const archive of [nodeArchive(processor), ...binaries]) await fetchArchive(archive);
});
