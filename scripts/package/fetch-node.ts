// Fetches the Node that the packages carry, unless it is here already.
import { fetchNode } from './runtime.js';
import { runScript } from './script.js';

await runScript(fetchNode);
