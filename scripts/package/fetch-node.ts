// Fetches the Node that the packages carry, unless it is here already.
import { fetchArchive, nodeArchive } from './archives.js';
import { processorNamed } from './processor.js';
import { runScript } from './script.js';

await runScript(() => fetchArchive(nodeArchive(processorNamed())));
