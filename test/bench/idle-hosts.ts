// A process of embedded hosts, which prints their port. `true` succeeds at once, and `chatter` prints as an upgrade does.

import { readFileSync } from 'node:fs';
import { finish, startEmbedded } from '../lab/embedded.js';
import { readFlags } from '../lab/flags.js';
import { sleep } from '../lab/proxy.js';

let commands = 0;

async function chatter(channel) {
  const number = commands++;
  for (let step = 1; step <= 10; step++) {
    const lines = Array.from({ length: 10 }, (_, line) => `Unpacking package ${step}.${line}\n`);
    channel.write(
      `${step === 1 ? `host ${number}\n` : ''}${number % 97 === step ? 'W: something odd\n' : ''}${lines.join('')}${step * 10}%\n`,
    );
    await sleep(100);
  }
  finish(channel, 0);
}

const flags = readFlags('idle-hosts.ts --authorized-key FILE --host-key FILE', {
  'authorized-key': '',
  'host-key': '',
});
const { port } = await startEmbedded({
  key: { publicKey: readFileSync(flags['authorized-key']) },
  hostKey: { privateKey: readFileSync(flags['host-key']) },
  onCommand: ({ command, channel }) => (command === 'chatter' ? chatter(channel) : finish(channel, 0)),
});
console.log(port);
