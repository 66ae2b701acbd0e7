// A process of embedded hosts on which every command succeeds at once. It prints their port.
import { readFileSync } from 'node:fs';
import { finish, startEmbedded } from '../lab/embedded.js';

const { port } = await startEmbedded({
  ...JSON.parse(readFileSync(0, 'utf8')),
  onCommand: ({ channel }) => finish(channel, 0),
});
console.log(port);
